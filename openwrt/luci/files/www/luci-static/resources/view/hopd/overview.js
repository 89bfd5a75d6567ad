'use strict';
'require view';
'require hopd.agent as agent';
'require hopd.page as page';

const { el } = page;

function findings(report) {
	return el('div', {},
		report.findings.map(f => page.notice('warning', el('p', {}, el('strong', {}, f.problem)), el('p', {}, f.mend))),
		!report.findings.length && el('p', {}, el('span', { class: 'hopd-state good' }, _('No problem found on this router.'))),
		report.unseen.map(note => el('p', {}, el('em', {}, _('Unsure'), ': ', note))));
}

function airtime({ interface: name, control, budget }) {
	const grade = control > budget ? 'bad' : control > 0.8 * budget ? 'fair' : 'good';
	return page.bar(control / budget, grade, [name, ': ', _('%s of the air; %s allowed').format(page.percent(control), page.percent(budget))]);
}

function summary(status) {
	return page.facts([
		[_('Name'), [page.name(status.name), el('small', {}, status.id)]],
		[_('Agent'), _('hopd %s, %s, up for %s').format(status.version, status.algorithm, page.duration(status.uptime_s))],
		[_('Authentication'), status.authentication],
		[_('Announces'), (status.announced ?? []).join(', ') || _('nothing')],
		[_('Interfaces'), page.lines((status.interfaces ?? []).map(i => [i.name, ' ', page.state(i.state), i.problem && el('small', {}, i.problem)]))],
		[_("hopd's own airtime"), (status.airtime ?? []).map(airtime)],
	]);
}

function quality(neighbor) {
	const delivered = 1 - neighbor.loss;
	return [
		page.bar(delivered, delivered >= 0.9 ? 'good' : delivered >= 0.6 ? 'fair' : 'bad', page.percent(delivered)),
		el('small', {}, _('%s in, %s out').format(page.percent(1 - neighbor.loss_in), page.percent(1 - neighbor.loss_out))),
	];
}

function neighbors(list) {
	return page.table([
		[_('Neighbour'), n => [page.name(n.name || n.id), (n.notes ?? []).map(note => el('small', {}, note))].flat()],
		[_('Interface'), n => n.interface],
		[_('State'), n => [page.state(n.state), el('small', {}, _('for %s').format(page.duration(n.since_s)))]],
		[_('Link quality'), quality],
		[_('Round trip'), n => page.milliseconds(n.rtt_ms)],
		[_('Airtime per frame'), n => n.airtime_us ? Math.round(n.airtime_us) + ' µs' : '–'],
		[_('Load'), n => [page.rate(n.load_bps), el('small', {}, _('of %s').format(page.rate(n.capacity_bps)))]],
		[_('Cost'), n => n.cost],
	], list, _('No neighbour has been heard.'));
}

return view.extend({
	render: () => page.frame(_('Mesh'),
		// The doctor reads the whole firewall, which is work for a small router.
		page.section(_('Doctor'), page.live(agent.doctor, findings, 30)),
		page.section(_('Neighbours'), page.live(agent.neighbors, neighbors)),
		page.section(_('This router'), page.live(agent.status, summary))),

	handleSaveApply: null,
	handleSave: null,
	handleReset: null,
});
