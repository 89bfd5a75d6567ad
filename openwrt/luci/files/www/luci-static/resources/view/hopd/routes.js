'use strict';
'require view';
'require hopd.agent as agent';
'require hopd.page as page';
'require hopd.why as why';

const { el } = page;
const MOST_ROWS = 200;

const hop = h => [page.name(h.neighbor), ` (${h.interface})`];

function table(routes, wanted) {
	const matching = routes.filter(r => [r.prefix, r.node, ...r.via.flatMap(h => [h.neighbor, h.interface])]
		.some(text => text.toLowerCase().includes(wanted.toLowerCase())));
	return el('div', {},
		page.table([
			[_('Prefix'), r => el('a', { href: '#', click: event => { event.preventDefault(); why.show(r.prefix.split('/')[0]); } }, r.prefix)],
			[_('Router'), r => [page.name(r.node), r.external && el('small', {}, _('redistributed'))]],
			[_('Next hops'), r => page.lines(r.via.map(h => [...hop(h), r.via.length > 1 && ' ' + page.percent(h.share)]))],
			[_('Backup'), r => r.backup ? hop(r.backup) : '–'],
			[_('Hops'), r => r.hops || '–'],
			[_('Cost'), r => [r.cost, r.suspect && el('small', {}, page.state('suspect')), r.reserve && el('small', {}, _('over a backup link'))]],
		], matching.slice(0, MOST_ROWS), routes.length ? _('No route matches.') : _('There are no routes.')),
		matching.length > MOST_ROWS && el('p', {}, _('%d more; narrow the search to see them.').format(matching.length - MOST_ROWS)));
}

return view.extend({
	render() {
		let routes;
		const search = el('input', { type: 'text', placeholder: _('Address or router'), 'aria-label': _('Address or router') });
		const wanted = () => search.value.trim();
		const list = page.live(agent.routes, fresh => table(routes = fresh, wanted()));
		search.addEventListener('input', () => routes && list.replaceChildren(table(routes, wanted())));
		const ask = event => {
			event.preventDefault();
			if (wanted())
				why.show(wanted());
		};
		return page.frame(_('Routes'),
			el('form', { class: 'hopd-tools', submit: ask }, search, el('button', { class: 'btn cbi-button-action' }, _('Why?'))),
			list);
	},

	handleSaveApply: null,
	handleSave: null,
	handleReset: null,
});
