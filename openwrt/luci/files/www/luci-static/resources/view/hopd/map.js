'use strict';
'require view';
'require hopd.agent as agent';
'require hopd.layout as layout';
'require hopd.page as page';
'require hopd.why as why';

const { el } = page;
const MARGIN = 50, LETTER_WIDTH = 7, LINE_HEIGHT = 14, LONGEST_LABEL = 14, MOST_ZOOM = 16;

function shape(tag, attributes, ...children) {
	const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
	for (const [name, value] of Object.entries(attributes))
		element.setAttribute(name, value);
	element.append(...children);
	return element;
}

// hopd escapes these four for maps that take a label for HTML.
const nameOf = node => node.label.replace(/\\x(3c|3e|22|26)/g, (all, code) => String.fromCharCode(parseInt(code, 16))) || node.id;

function linkShape(link, from, to) {
	const { state, reserve, source_tq, target_tq } = link.properties;
	const delivered = Math.min(source_tq, target_tq);
	const grade = state == 'suspect' ? 'suspect bad' : isNaN(delivered) ? '' : delivered >= 0.9 ? 'good' : delivered >= 0.6 ? 'fair' : 'bad';
	return shape('line', { x1: from.x, y1: from.y, x2: to.x, y2: to.y, class: grade + (reserve ? ' reserve' : '') },
		shape('title', {}, `${nameOf(from.node)} – ${nameOf(to.node)}: ${link.cost}`));
}

// Where the algorithm knows no links beyond the neighbours.
const routeShape = (from, to) => shape('line', { x1: from.x, y1: from.y, x2: to.x, y2: to.y, class: 'route' });

// Returns a function that says whether a label still has room at a place, and then takes it.
function labelSpace() {
	const taken = [];
	return (x, y, label) => {
		const half = label.length * LETTER_WIDTH / 2;
		return !taken.some(t => Math.abs(t.y - y) < LINE_HEIGHT && Math.abs(t.x - x) < t.half + half) && taken.push({ x, y, half });
	};
}

function routerShape({ node, x, y }, grade, radius, hasRoom) {
	const name = nameOf(node), letters = [...name];
	const label = letters.length > LONGEST_LABEL ? letters.slice(0, LONGEST_LABEL - 1).join('') + '…' : name;
	const router = shape('g', { class: grade, tabindex: 0, role: 'button' },
		node.properties.gateway ? shape('rect', { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius }) : shape('circle', { cx: x, cy: y, r: radius }),
		shape('title', {}, [name, ...node.local_addresses ?? []].join('\n')),
		hasRoom(x, y, label) ? shape('text', { x, y: y + radius + LINE_HEIGHT }, label) : '');
	router.addEventListener('click', () => why.show(node.id));
	router.addEventListener('keydown', event => event.key == 'Enter' && why.show(node.id));
	return router;
}

function picture(graph, width, height) {
	const places = layout.place(graph), hasRoom = labelSpace();
	for (const place of places.values()) {
		place.x = Math.round(MARGIN + place.x * (width - 2 * MARGIN));
		place.y = Math.round(MARGIN + place.y * (height - 2 * MARGIN));
	}
	const radius = Math.max(2, Math.min(8, Math.floor(Math.sqrt(width * height / places.size) / 8)));
	// Under Babel a neighbour has no route of its own, and a route has no hop count.
	const neighbors = new Set(graph.links.filter(l => l.source == graph.router_id).map(l => l.target));
	const grade = ({ id, properties }) => id == graph.router_id ? 'self' : properties.next_hop || neighbors.has(id) ? '' : 'bad';
	const linked = new Set(graph.links.flatMap(l => [l.source, l.target]));
	const onlyRouted = [...places.values()].filter(({ node }) => !linked.has(node.id) && places.has(node.properties.next_hop));
	return shape('svg', { width, height },
		...onlyRouted.map(place => routeShape(places.get(place.node.properties.next_hop), place)),
		...graph.links.filter(l => places.has(l.source) && places.has(l.target)).map(l => linkShape(l, places.get(l.source), places.get(l.target))),
		...[...places.values()].map(place => routerShape(place, grade(place.node), radius, hasRoom)));
}

return view.extend({
	render() {
		let graph, zoom = 1;
		const port = el('div', { class: 'hopd-map' });
		const draw = () => {
			if (!graph || !port.clientWidth)
				return;
			const fresh = picture(graph, zoom * port.clientWidth, zoom * Math.floor(0.65 * window.innerHeight));
			if (!fresh.isEqualNode(port.firstChild))
				port.replaceChildren(fresh);
		};
		const zoomBy = factor => () => {
			if (zoom * factor < 1 || zoom * factor > MOST_ZOOM)
				return;
			const x = port.scrollLeft + port.clientWidth / 2, y = port.scrollTop + port.clientHeight / 2;
			zoom *= factor;
			draw();
			port.scrollTo(x * factor - port.clientWidth / 2, y * factor - port.clientHeight / 2);
		};
		// Drawing may change the size again.
		new ResizeObserver(() => requestAnimationFrame(draw)).observe(port);
		const caption = page.live(agent.topology, fresh => {
			graph = fresh;
			draw();
			return el('p', {}, _('Routers: %d.').format(graph.nodes.length), ' ',
				_('Squares are gateways, dashed links are suspect, faint lines lead over unknown links, and red routers are out of reach. Choose a router to see the path to it.'));
		}, 10);
		return page.frame(_('Map'),
			el('div', { class: 'hopd-tools' },
				el('button', { class: 'btn', click: zoomBy(2) }, _('Zoom in')), el('button', { class: 'btn', click: zoomBy(0.5) }, _('Zoom out'))),
			port, caption);
	},

	handleSaveApply: null,
	handleSave: null,
	handleReset: null,
});
