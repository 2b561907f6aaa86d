// One small app for each of TanStack Query's adapters. It shows one query's data, or its error, as JSON.
import * as reactQuery from '@tanstack/react-query';
import * as vueQuery from '@tanstack/vue-query';
import * as react from 'react';
import { flushSync } from 'react-dom';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString as renderReact } from 'react-dom/server';
import * as vue from 'vue';
import { renderToString as renderVue } from 'vue/server-renderer';

export const PENDING = 'pending';
export const SUSPENDED = 'suspended';

const textOf = (data, error) =>
  JSON.stringify(error ? { error: error.status ?? error.code } : data === undefined ? PENDING : data);
const FALLBACK = JSON.stringify(SUSPENDED);

class ErrorBoundary extends react.Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });
  render = () => (this.state.error ? textOf(undefined, this.state.error) : this.props.children);
}

function ReactQuery({ options, suspends }) {
  const { data, error } = (suspends ? reactQuery.useSuspenseQuery : reactQuery.useQuery)(options());
  return react.createElement('p', null, textOf(data, error));
}

function reactTree({ queryClient, state, ...props }) {
  const { createElement: h, StrictMode, Suspense } = react;
  const query = h(Suspense, { fallback: FALLBACK }, props.options && h(ReactQuery, props));
  const hydrated = h(reactQuery.HydrationBoundary, { state }, h(ErrorBoundary, null, query));
  return h(StrictMode, null, h(reactQuery.QueryClientProvider, { client: queryClient }, hydrated));
}

function vueApp(create, { queryClient, state, suspends }, options) {
  const Query = {
    setup() {
      const { data, error, suspense } = vueQuery.useQuery(vue.computed(() => options.value()));
      const render = () => vue.h('p', textOf(data.value, error.value));
      return suspends ? suspense().then(() => render) : render;
    },
  };
  const slots = { default: () => vue.h(Query), fallback: () => FALLBACK };
  if (state) vueQuery.hydrate(queryClient, state);
  return create(() => vue.h(vue.Suspense, null, slots)).use(vueQuery.VueQueryPlugin, { queryClient });
}

/**
 * An app's `options` is a function, so that each render makes them anew, as inline options are.
 * With a dehydrated `state`, `mount` hydrates the markup that the container has.
 */
export const APPS = {
  react: {
    tanstack: reactQuery,
    renderOnServer: async (props) => renderReact(reactTree(props)),
    mount(container, props) {
      const onCaughtError = () => {};
      const root = props.state
        ? hydrateRoot(container, reactTree(props))
        : createRoot(container, { onCaughtError });
      const show = (options) => flushSync(() => root.render(reactTree({ ...props, options })));
      if (!props.state) show(props.options);
      return { show, unmount: () => root.unmount() };
    },
  },
  vue: {
    tanstack: vueQuery,
    renderOnServer: (props) => renderVue(vueApp(vue.createSSRApp, props, vue.shallowRef(props.options))),
    mount(container, props) {
      const options = vue.shallowRef(props.options);
      let app = vueApp(props.state ? vue.createSSRApp : vue.createApp, props, options);
      app.mount(container);
      return {
        show: (next) => ((options.value = next), vue.nextTick()),
        unmount: () => void (app = app?.unmount()),
      };
    },
  },
};

/** Mounts the app of one adapter until the test ends. */
export function render({ expect, onTestFinished }, adapter, { html = '', ...props }) {
  const container = Object.assign(document.createElement('div'), { innerHTML: html });
  const app = APPS[adapter].mount(container, props);
  onTestFinished(app.unmount);
  // React hides what suspends again, and leaves it in place.
  const isVisibleText = (node) => node.style?.display !== 'none' && node.nodeType !== Node.COMMENT_NODE;
  const texts = () => [...container.childNodes].filter(isVisibleText).map((node) => node.textContent);
  const shown = () => JSON.parse(texts().join(''));
  return { ...app, shown, shows: (data) => expect.poll(shown).toEqual(data) };
}
