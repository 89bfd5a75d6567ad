'use strict';
'require view';
'require form';
'require uci';
'require hopd.agent as agent';
'require hopd.page as page';

const { el } = page;
const UCI_FILE = '/etc/config/hopd';
const ALGORITHMS = ['link-state', 'distance-vector', 'static', 'flooding', 'attractor', 'consensus', 'cluster', 'babel'];

function option(section, type, name, title, description, properties = {}, choices = []) {
	const added = Object.assign(section.option(type, name, title, description), properties);
	for (const choice of choices)
		added.value(choice);
	return added;
}

function section(map, type, title, description, properties) {
	return Object.assign(map.section(form.TypedSection, type, title, description), { anonymous: true }, properties);
}

const validRate = (id, text) => /^(\d+(\.\d+)? ?[kmg]?(bit(\/s)?|bps))?$/i.test(text) && !text.includes('Bps') || _('Write it as in 20mbit.');

// UCI is open to read-only logins, so a pasted secret must not get there.
const storedKey = config => (id, name) => config.keys.includes(name) || _('Store the secret below, and give its name here.');

function routerSection(map, config) {
	const s = section(map, 'hopd', _('This router'), '', { addremove: !uci.sections('hopd', 'hopd').length });
	option(s, form.Value, 'name', _('Name'), '', { placeholder: _('the host name'), datatype: 'maxlength(63)' });
	option(s, form.Value, 'algorithm', _('Algorithm'), _('The same on every router. Default: link-state.'), {}, ALGORITHMS);
	option(s, form.DynamicList, 'announce', _('Announce'), _('Prefixes, or networks whose subnets this router serves.'),
		{ datatype: 'or(cidr,ipaddr,uciname)' }, config.networks);
	option(s, form.DynamicList, 'key', _('Keys'), _('Names of stored keys. Without one, anyone in range can announce routes.'),
		{ validate: (id, name) => !name || storedKey(config)(id, name) }, config.keys);
	option(s, form.Flag, 'relay', _('Relay'), _("Carry other routers' traffic."), { default: '1' });
	option(s, form.Flag, 'accept_unsigned', _('Accept unsigned frames'), _('Only while the mesh is being given its first key.'));
}

// A section has either a network or a device.
function linkOptions(s, config, title) {
	const network = option(s, form.Value, 'network', title, '', { datatype: 'uciname' }, config.networks);
	option(s, form.Value, 'device', _('or device'), '', {
		validate: (id, device) => !device != !network.formvalue(id) || _('Give either a network or a device.'),
	});
}

function interfaceSection(map, config) {
	const s = section(map, 'interface', _('Interfaces'),
		_('Links to other routers. Their networks need a firewall zone that forwards, such as the one that hopd-setup makes.'), { addremove: true });
	linkOptions(s, config, _('Network'));
	option(s, form.Value, 'capacity', _('Capacity'), '', { placeholder: _('measured'), validate: validRate });
	option(s, form.Value, 'cost', _('Cost'), '', { placeholder: _('measured'), datatype: 'and(uinteger,range(1,1000000))' });
	option(s, form.Flag, 'backup', _('Backup'), _('Use it only when nothing else is left.'));
}

function gatewaySection(map, config) {
	const s = section(map, 'gateway', _('Gateway'), _("Offers an uplink. The firewall must forward from the mesh's zone to it."), {
		addremove: true,
		renderSectionAdd(...values) {
			return this.cfgsections().length ? el('div', {}) : form.TypedSection.prototype.renderSectionAdd.apply(this, values);
		},
	});
	linkOptions(s, config, _('Uplink'));
	option(s, form.Value, 'capacity', _('Capacity'), '', { placeholder: '10mbit', validate: validRate });
	option(s, form.DynamicList, 'check', _('Check'), _('Addresses that answer while the uplink works; with a port, by TCP.'),
		{ datatype: 'or(ipaddr(1),ipaddrport(1))' });
}

// Only while they can matter, since most meshes never need them.
function babelSections(map, config) {
	if (!uci.sections('hopd', 'hopd').some(main => main.algorithm == 'babel'))
		return;
	let s = section(map, 'babel_interface', _('Babel interfaces'), _("Adjusts an interface that is listed above. The defaults are babeld's."), { addremove: true });
	linkOptions(s, config, _('Network'));
	option(s, form.ListValue, 'type', _('Type'), '', {}, ['auto', 'wired', 'wireless', 'tunnel']);
	option(s, form.Value, 'rxcost', _('Receive cost'), '', { placeholder: _('96; 256 if wireless'), datatype: 'and(uinteger,range(1,65534))' });

	s = section(map, 'babel_key', _('Babel keys'), _("Without any, the router's keys serve as hmac-sha256."), { addremove: true });
	option(s, form.Value, 'name', _('Key'), '', { rmempty: false, validate: storedKey(config) }, config.keys);
	option(s, form.ListValue, 'type', _('Type'), '', {}, ['hmac-sha256', 'blake2s128']);
}

function namesSection(map) {
	const s = section(map, 'names', _('Routers by name'), '', { addremove: !uci.sections('hopd', 'names').length });
	option(s, form.Flag, 'enabled', _('Enable'), _('Lets the hosts of this LAN resolve names such as roof-3.mesh.'), { rmempty: false });
	option(s, form.Value, 'domain', _('Domain'), '', { placeholder: 'mesh', datatype: 'hostname' });
}

function keyStore(config) {
	const name = el('input', { type: 'text', placeholder: _('Name'), 'aria-label': _('Name') });
	const secret = el('input', { type: 'password', autocomplete: 'new-password', placeholder: _('Secret; empty for a new one'), 'aria-label': _('Secret') });
	const outcome = el('div', {});
	const stored = key => {
		config.keys.push(key.name);
		name.value = secret.value = '';
		return page.notice('success', el('p', {}, _('Stored. To use it, add %s to the keys above, and save.').format(key.name)),
			key.secret && el('p', {}, _('Copy its secret to the other routers now; it is not shown again:'), ' ', el('code', {}, key.secret)));
	};
	const store = async event => {
		event.preventDefault();
		outcome.replaceChildren(await agent.addKey(name.value.trim(), secret.value.trim()).then(stored, error => page.notice('error', error.message)));
	};
	return page.section(_('Store a key'),
		el('form', { class: 'hopd-tools', submit: store }, name, secret, el('button', { class: 'btn cbi-button-add' }, _('Store'))), outcome);
}

return view.extend({
	load: () => Promise.all([agent.config(), uci.load('hopd')]),

	async render([config]) {
		const map = new form.Map('hopd'), uciDecides = config.file == UCI_FILE;
		if (uciDecides)
			for (const add of [routerSection, interfaceSection, gatewaySection, babelSections])
				add(map, config);
		namesSection(map);
		const rendered = await map.render();
		return page.frame(_('Settings'),
			!uciDecides && page.notice('notice', _('%s has settings, so it decides. Move it away to use this form.').format(config.file)),
			config.problem && page.notice('error', el('p', {}, _('hopd refuses the saved settings, and keeps its former ones:')), el('p', {}, config.problem)),
			rendered,
			uciDecides && L.hasViewPermission() && keyStore(config));
	},
});
