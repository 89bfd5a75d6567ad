'use strict';
'require baseclass';
'require ui';
'require hopd.agent as agent';
'require hopd.page as page';

const { el } = page;

function explain(why) {
	const { route, kernel } = why;
	return page.facts([
		[_('Router'), why.router && page.name(why.router)],
		[_('No route'), !route && why.cause],
		[_('Path'), route && [_('here'), ...why.path.flatMap(leg => [' → ', page.name(leg.to), ` (${leg.cost})`])]],
		[_('Cost'), route?.cost],
		[_('Backup'), route && (route.backup ? [page.name(route.backup.neighbor), ` (${route.backup.interface})`] : _('none'))],
		[_('Kernel'), kernel && page.lines([
			[kernel.prefix ?? kernel.type, ...(kernel.via ?? []).map(hop => hop.interface)].join(' ') + (kernel.foreign ? ' ' + _("(not hopd's)") : ''),
			kernel.remark])],
		[_('Gateways'), page.lines((why.gateways ?? []).map(g => [page.name(g.name), `: ${g.state}, ${page.percent(g.share)}`]))],
		[_('Not chosen'), page.lines((why.rivals ?? []).map(r => [page.name(r.neighbor), ` (${r.interface}): ${r.reason}`]))],
		[_('Changes'), page.lines((why.changes ?? []).map(c =>
			[_('%s ago').format(page.duration(c.ago_s)), ': ', c.what, c.cause && ` (${c.cause})`]))],
		[_('Notes'), page.lines(why.notes ?? [])],
	]);
}

return baseclass.extend({
	// show opens a dialog with what `hopd why` says of an address or a router.
	async show(target) {
		const content = await agent.why(target).then(explain, error => page.notice('error', error.message));
		ui.showModal(_('Why this route'), [
			el('p', {}, el('strong', {}, page.name(target))),
			content,
			el('div', { class: 'right' }, el('button', { class: 'btn', click: ui.hideModal }, _('Close'))),
		], 'hopd');
	},
});
