// The ways in which an application shows a list. Each gives a store whose data is the rows on the screen.
import { liveList } from 'dcrf-sdk';
import * as react from 'dcrf-sdk/react';
import * as vue from 'dcrf-sdk/vue';
import { Window } from 'happy-dom';
import { createElement, StrictMode, useLayoutEffect } from 'react';
import { createRoot } from 'react-dom/client';
import { effectScope, reactive, watchEffect } from 'vue';

/** Makes a store of a hook. `mount` gets the function that reports each result, and returns its disposer. */
function storeOf(mount) {
  let result = { status: 'loading' };
  const method =
    (name) =>
    (...args) =>
      result[name](...args);
  return {
    subscribe: (listener) => mount((latest) => ((result = latest), listener())),
    getSnapshot: () => ({ ...result, data: result.data?.items ?? result.data ?? [] }),
    ...Object.fromEntries(
      ['create', 'patch', 'delete', 'loadMore', 'optimistic'].map((name) => [name, method(name)]),
    ),
  };
}

export function inReact(useHook) {
  return storeOf((report) => {
    globalThis.window ??= new Window();
    function Screen() {
      const result = useHook(react);
      useLayoutEffect(() => void report(result));
      return null;
    }
    const root = createRoot(window.document.createElement('div'));
    root.render(createElement(StrictMode, null, createElement(Screen)));
    return () => root.unmount();
  });
}

export function inVue(useHook) {
  return storeOf((report) => {
    const scope = effectScope();
    scope.run(() => {
      const result = reactive(useHook(vue));
      watchEffect(() => report({ ...result }));
    });
    return () => scope.stop();
  });
}

const list = (resource, options) => (hooks) => hooks.useLiveList(resource, options);
const page =
  (resource, { params, sort, ...options }) =>
  (hooks) =>
    hooks.usePage(resource, params, options);

export const LISTS = [
  { view: 'a list', show: liveList },
  { view: 'a list in React', show: (...args) => inReact(list(...args)) },
  { view: 'a list in Vue', show: (...args) => inVue(list(...args)) },
];

export const PAGES = [
  { view: 'a page in React', show: (...args) => inReact(page(...args)) },
  { view: 'a page in Vue', show: (...args) => inVue(page(...args)) },
];
