'use strict';
'require baseclass';
'require poll';

// What the views share. They build everything with el(): LuCI's own E(), tables and
// dialogs take a string for HTML, and a name from the mesh must stay text.

function el(tag, attributes, ...children) {
	return E(tag, attributes, children.flat().filter(child => child != null && child !== false).map(child =>
		child instanceof Node ? child : document.createTextNode(child)));
}

function notice(kind, ...children) {
	return el('div', { class: 'alert-message ' + kind }, ...children);
}

return baseclass.extend({
	el,
	notice,

	frame(title, ...children) {
		return el('div', { class: 'hopd' },
			el('link', { rel: 'stylesheet', href: L.resource('hopd/style.css') }), el('h2', {}, title), ...children);
	},

	section: (title, ...children) => el('div', { class: 'cbi-section' }, el('h3', {}, title), ...children),

	// live returns an element that shows draw(await load()), now and every few seconds.
	live(load, draw, seconds = 5) {
		const box = el('div', {}, el('p', { class: 'spinning' }, _('Loading…')));
		const show = content => {
			// An equal copy would only take away the focus and the selection.
			if (!content.isEqualNode(box.firstChild))
				box.replaceChildren(content);
		};
		let pending;
		const refresh = () => pending ??= load().then(draw).catch(error => notice('error', error.message))
			.then(show).finally(() => pending = null);
		poll.add(refresh, seconds);
		refresh();
		return box;
	},

	// A column is [title, row => content]. On a phone the theme stacks cells under their titles.
	table(columns, rows, empty) {
		if (!rows.length)
			return el('p', {}, el('em', {}, empty));
		return el('table', { class: 'table' },
			el('tr', { class: 'tr table-titles' }, columns.map(([title]) => el('th', { class: 'th' }, title))),
			rows.map(row => el('tr', { class: 'tr' }, columns.map(([title, cell]) => el('td', { class: 'td', 'data-title': title }, cell(row))))));
	},

	// A fact is [title, content]; one without content is left out.
	facts: facts => el('dl', { class: 'hopd-facts' }, facts.filter(([, content]) => content && content.length !== 0)
		.flatMap(([title, content]) => [el('dt', {}, title), el('dd', {}, content)])),

	lines: lines => lines.map(line => el('div', {}, line)),

	// Isolated, so that a name cannot reverse the text around it.
	name: text => el('bdi', {}, text),

	state: state => el('span', { class: 'hopd-state ' + ({ up: 'good', unused: '', suspect: 'fair' }[state] ?? 'bad') }, state),

	bar: (share, grade, text) => el('div', { class: 'hopd-bar ' + grade }, text,
		el('div', {}, el('div', { style: `width: ${Math.round(100 * Math.min(share, 1))}%` }))),

	percent: share => (share <= 0 || share >= 0.1 ? Math.round(100 * share) : share < 0.001 ? '<0.1' : (100 * share).toFixed(1)) + '%',

	milliseconds: ms => ms.toFixed(ms < 10 ? 1 : 0) + ' ms',

	rate(bps) {
		const [size, unit] = [[1e9, 'Gbit/s'], [1e6, 'Mbit/s'], [1e3, 'kbit/s']].find(([size]) => bps >= size) ?? [1, 'bit/s'];
		return Number((bps / size).toPrecision(3)) + ' ' + unit;
	},

	duration(seconds) {
		const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([size]) => seconds >= 2 * size) ?? [1, 's'];
		return Math.floor(seconds / size) + ' ' + unit;
	},
});
