'use strict';
'require view';
'require hopd.agent as agent';
'require hopd.page as page';

const { el } = page;

// Babel tells of a gateway only that it exists.
const ifKnown = cell => gateway => gateway.capacity_bps ? cell(gateway) : '–';

function draw([status, gateways]) {
	const { policy, mode, reason, uplink } = status.gateways;
	return el('div', {},
		page.facts([[_('Policy'), policy], [_('Mode'), [mode, reason && el('small', {}, reason)]], [_('Own uplink'), uplink]]),
		page.table([
			[_('Gateway'), g => [page.name(g.name), el('small', {}, g.source ? _('%s from %s').format(g.family, g.source) : g.family)]],
			[_('Via'), g => g.via ? page.name(g.via) : _('own uplink')],
			[_('State'), g => page.state(g.state)],
			[_('Hops'), g => g.hops || '–'],
			[_('Latency'), ifKnown(g => page.milliseconds(g.latency_ms))],
			[_('Spare rate'), ifKnown(g => page.rate(g.bandwidth_bps))],
			[_('Uplink in use'), ifKnown(g => page.bar(g.utilisation, g.utilisation < 0.8 ? 'good' : 'fair',
				_('%s of %s').format(page.percent(g.utilisation), page.rate(g.capacity_bps))))],
			[_('New flows'), g => page.percent(g.share)],
		], gateways, _('No router offers an uplink.')));
}

return view.extend({
	render: () => page.frame(_('Gateways'), page.live(() => Promise.all([agent.status(), agent.gateways()]), draw)),

	handleSaveApply: null,
	handleSave: null,
	handleReset: null,
});
