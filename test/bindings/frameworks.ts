// Calls one hook in a component of either framework, so that a test can be written once for both.
import * as reactHooks from 'dcrf-sdk/react';
import * as vueHooks from 'dcrf-sdk/vue';
import { act, createElement, StrictMode } from 'react';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString as renderReact } from 'react-dom/server';
import { afterEach, beforeEach, expect, inject, onTestFinished, vi } from 'vitest';
import { createApp, createSSRApp, h, isRef, nextTick, shallowRef, unref } from 'vue';
import { renderToString as renderVue } from 'vue/server-renderer';
import { tick } from '../support/fake-network.js';

globalThis.IS_REACT_ACT_ENVIRONMENT = true;

/** Both frameworks complain on the console of a hydration that does not match. */
export function forbidComplaints() {
  beforeEach(() => ['warn', 'error'].forEach((level) => vi.spyOn(console, level).mockClear()));
  afterEach(() => expect([...console.warn.mock.calls, ...console.error.mock.calls]).toEqual([]));
}

/** Such as `stale: Book 1,Book 2`. */
function textOf({ status, data }) {
  const rows = [data?.items ?? data].flat();
  return `${status}: ${rows.map((row) => row?.title ?? JSON.stringify(row)).join()}`.trim();
}

function reactTree(client, call, onRender) {
  const component = createElement(ReactHook, { call, onRender });
  return createElement(StrictMode, null, createElement(reactHooks.ClientProvider, { client }, component));
}

function ReactHook({ call, onRender }) {
  const [name, ...args] = call();
  const result = reactHooks[name](...args);
  return createElement('p', null, onRender(typeof result === 'object' ? result : { data: result }));
}

function vueApp(create, client, call, onRender) {
  function setup() {
    const [name, ...args] = call.value();
    const getters = args.map((arg, index) =>
      typeof arg === 'function' ? arg : () => call.value()[index + 1],
    );
    const result = vueHooks[name](...getters);
    const fields = Object.entries(isRef(result) ? { data: result } : result);
    return () => h('p', onRender(Object.fromEntries(fields.map(([field, value]) => [field, unref(value)]))));
  }
  return create({ setup }).use(vueHooks.dcrfPlugin, client);
}

const ADAPTERS = {
  React: {
    run: (action) => act(async () => void (await action())),
    renderOnServer: async (client, call) => renderReact(reactTree(client, call, textOf)),
    mount(container, client, call, onRender) {
      const tree = (current) => reactTree(client, current, onRender);
      const isHydrating = container.hasChildNodes();
      const root = isHydrating ? hydrateRoot(container, tree(call)) : createRoot(container);
      if (!isHydrating) root.render(tree(call));
      return { update: (next) => root.render(tree(next)), unmount: () => root.unmount() };
    },
  },
  Vue: {
    run: async (action) => void (await action(), await nextTick()),
    renderOnServer: (client, call) => renderVue(vueApp(createSSRApp, client, shallowRef(call), textOf)),
    mount(container, client, call, onRender) {
      const current = shallowRef(call);
      const app = vueApp(container.hasChildNodes() ? createSSRApp : createApp, client, current, onRender);
      app.mount(container);
      return { update: (next) => (current.value = next), unmount: () => app.unmount() };
    },
  },
};

/** A `call` gives a hook's name and arguments. It runs for each render, as inline arguments do. */
export const FRAMEWORKS = Object.entries(ADAPTERS)
  .filter(([name]) => name === 'React' || inject('react') !== '18')
  .map(([name, { run, mount, renderOnServer }]) => ({
    name,
    renderOnServer,
    /** Renders what an action changes, with no time for the server to answer. */
    act: (action) => run(() => void action()),
    async settle(action = () => {}, milliseconds = 400) {
      await run(() => void action());
      await run(() => tick(milliseconds));
    },
    /** With `html`, it hydrates. `texts` has what each render showed, without repeats. */
    async mount(client, call, html = '') {
      const container = Object.assign(document.createElement('div'), { innerHTML: html });
      const view = { texts: [], text: () => container.textContent };
      const onRender = (result) => {
        view.result = result;
        if (view.texts.at(-1) !== textOf(result)) view.texts.push(textOf(result));
        return textOf(result);
      };
      let app;
      await run(() => void (app = mount(container, client, call, onRender)));
      view.update = (next) => run(() => void app.update(next));
      view.unmount = () => run(() => void (app = app?.unmount()));
      onTestFinished(view.unmount);
      return view;
    },
  }));
