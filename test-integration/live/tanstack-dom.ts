// A page for the frameworks, which look for one as they load. Vitest's own happy-dom environment would
// rewrite the file URLs by which Django is found.
import { Window } from 'happy-dom';

const window = new Window();
const { document, Element, Node, SVGElement } = window;
Object.assign(globalThis, { window, document, Element, Node, SVGElement });
globalThis.navigator ??= window.navigator;
