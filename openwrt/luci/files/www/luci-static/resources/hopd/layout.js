'use strict';
'require baseclass';

// Places this router in the middle, and each other on the ring of its distance in hops, within
// the sector of the router before it. That takes linear time, and holds still between refreshes.

function spanningTree(graph) {
	const places = new Map([...graph.nodes].sort((a, b) => a.id < b.id ? -1 : 1)
		.map(node => [node.id, { node, neighbors: [], children: [] }]));
	for (const link of graph.links) {
		const source = places.get(link.source), target = places.get(link.target);
		if (source && target) {
			source.neighbors.push(target);
			target.neighbors.push(source);
		}
	}
	const root = places.get(graph.router_id), order = [root];
	const adopt = (parent, child, ring) => {
		child.ring = ring;
		parent.children.push(child);
		order.push(child);
	};
	root.ring = 0;
	for (const place of order)
		for (const next of place.neighbors.sort((a, b) => a.node.id < b.node.id ? -1 : 1))
			if (next.ring === undefined)
				adopt(place, next, place.ring + 1);
	// Some algorithms know only a router's next hop and distance.
	const outermost = order[order.length - 1].ring + 1;
	for (const place of places.values())
		if (place.ring === undefined) {
			const via = places.get(place.node.properties.next_hop);
			adopt(via?.ring ? via : root, place, Math.max(place.node.properties.hops || outermost, (via?.ring ?? 0) + 1));
		}
	return order;
}

return baseclass.extend({
	// place returns {node, x, y} by ID, nearest first, with x and y from 0 to 1.
	place(graph) {
		const order = spanningTree(graph);
		for (const place of [...order].reverse())
			place.leaves = place.children.reduce((sum, child) => sum + child.leaves, 0) || 1;
		order[0].start = 0;
		for (const place of order) {
			let start = place.start;
			for (const child of place.children) {
				child.start = start;
				start += child.leaves;
			}
			const angle = 2 * Math.PI * (place.start + place.leaves / 2) / order[0].leaves + Math.PI / 5;
			place.x = place.ring * Math.cos(angle);
			place.y = place.ring * Math.sin(angle);
		}
		for (const axis of ['x', 'y']) {
			const values = order.map(place => place[axis]), low = Math.min(...values), span = Math.max(...values) - low;
			for (const place of order)
				place[axis] = span > 0.01 ? (place[axis] - low) / span : 0.5;
		}
		return new Map(order.map(({ node, x, y }) => [node.id, { node, x, y }]));
	},
});
