'use strict';
'require baseclass';
'require rpc';

// The ubus object "hopd". An answer with "error" becomes a rejection.

function method(name, ...params) {
	const call = rpc.declare({ object: 'hopd', method: name, params, reject: true });
	return (...values) => call(...values).then(answer => {
		if (answer.error)
			throw new Error(answer.error);
		return answer;
	});
}

// A long list comes in pages.
function paged(name, ...lists) {
	const call = method(name, 'offset');
	return async () => {
		let page = await call(0);
		const whole = { ...page };
		for (const list of lists)
			whole[list] = page[list] || [];
		while (page.next) {
			page = await call(page.next);
			for (const list of lists)
				whole[list] = whole[list].concat(page[list] || []);
		}
		return lists.length == 1 ? whole[lists[0]] : whole;
	};
}

return baseclass.extend({
	status: method('status'),
	doctor: method('doctor'),
	config: method('config'),
	why: method('why', 'target'),
	addKey: method('add_key', 'name', 'secret'),
	neighbors: paged('neighbors', 'neighbors'),
	routes: paged('routes', 'routes'),
	gateways: paged('gateways', 'gateways'),
	topology: paged('topology', 'nodes', 'links'),
});
