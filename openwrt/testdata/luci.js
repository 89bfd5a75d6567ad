// A model of LuCI's loader and of the little that the pages use of it.
// The test supplies `sources` by module name, and `answers` by ubus method.

const polls = [], calls = [], options = {}, main = {};
let writable = true;

const _ = text => text;
const L = { resource: () => '', hasViewPermission: () => writable };

String.prototype.format = function (...values) { return this.replace(/%[sd]/g, () => values.shift()); };

// As in LuCI, a string that is not within an array is taken for HTML.
function E(tag, attributes, content) {
	const element = document.createElement(tag);
	for (const [name, value] of Object.entries(attributes))
		typeof value == 'function' ? element.addEventListener(name, value) : element.setAttribute(name, value);
	Array.isArray(content) ? element.append(...content) : element.innerHTML = content;
	return element;
}

class Section {
	constructor(type) { this.type = type; }
	option(widget, name) { return options[this.type + '.' + name] = { choices: [], value(choice) { this.choices.push(choice); } }; }
}

const modules = {
	baseclass: { extend: members => members },
	view: { extend: members => members },
	poll: { add: refresh => polls.push(refresh) },
	uci: { load: async () => {}, sections: () => [main] },
	form: { Map: class { section(widget, type) { return new Section(type); } async render() { return E('div', {}, []); } } },
	ui: { showModal: (title, content) => document.body.append(E('div', { id: 'modal' }, [E('h4', {}, title), ...content])), hideModal() {} },
	rpc: {
		declare: ({ method, params }) => async (...values) => {
			const request = Object.fromEntries(params.map((name, i) => [name, values[i]]));
			calls.push(method + JSON.stringify(request));
			return structuredClone(answers[method + (request.offset || '')]);
		},
	},
};

function load(name) {
	if (!modules[name]) {
		const needs = [...sources[name].matchAll(/^'require (\S+?)(?: as (\w+))?';/gm)];
		modules[name] = new Function(...needs.map(need => need[2] ?? need[1]), sources[name])(...needs.map(need => load(need[1])));
	}
	return modules[name];
}

const settle = () => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(document.body.innerText))));
const refresh = () => Promise.all(polls.map(poll => poll())).then(settle);

async function show(name) {
	const view = load('view.hopd.' + name);
	polls.length = 0;
	document.body.replaceChildren(await view.render(await view.load?.()));
	return refresh();
}

function press(selector) {
	document.querySelector(selector).dispatchEvent(new MouseEvent('click', { bubbles: true, cancelable: true }));
	return settle();
}

function fill(selector, text) {
	const input = document.querySelector(selector);
	input.value = text;
	input.dispatchEvent(new Event('input'));
	return settle();
}
