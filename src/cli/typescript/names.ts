import type { Consumer, Description, Named, Route } from '../description.js';
import { HELPERS } from './helpers.js';

/** The global types that the file uses, and those that it would be a nuisance to hide from its importers. */
const GLOBALS = [
  'Array',
  'NonNullable',
  'Object',
  'Parameters',
  'Partial',
  'Promise',
  'Record',
  'ReturnType',
];

/** The name of everything that the file declares. No two are the same. */
export class Names {
  readonly #taken = new Set([...GLOBALS, ...Object.keys(HELPERS), 'createApi']);
  readonly #models = new Map<string, string>();
  readonly #consumers = new Map<Consumer, ConsumerNames>();
  readonly #routes = new Map<Route, RouteNames>();

  constructor({ models, consumers, routes }: Description) {
    for (const model of [...models].sort((a, b) => Number(a.isInput) - Number(b.isInput))) {
      const stem = distinctName(model, models);
      const suffix = model.isInput ? 'Input' : GLOBALS.includes(stem) ? 'Row' : '';
      this.#models.set(model.id, this.#claim(stem + suffix));
    }
    for (const consumer of consumers) {
      const stem = distinctName(consumer, consumers);
      this.#consumers.set(consumer, {
        resource: this.#claim(`${stem}Resource`),
        base: this.#claim(`${stem}Methods`),
        actions: this.#claim(`${stem}Actions`),
      });
    }
    for (const route of routes) {
      const stem = routeName(route, routes);
      this.#routes.set(route, {
        factory: this.#claim(`create${stem}Api`),
        api: this.#claim(asIdentifier(`${stem}Api`)),
        options: this.#claim(asIdentifier(`${stem}ApiOptions`)),
      });
    }
  }

  /** Nothing for a reference that a handwritten schema makes to a component of the HTTP API. */
  ofModel(id: string): string | undefined {
    return this.#models.get(id);
  }

  ofConsumer(consumer: Consumer): ConsumerNames {
    return this.#consumers.get(consumer)!;
  }

  ofRoute(route: Route): RouteNames {
    return this.#routes.get(route)!;
  }

  #claim(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.#taken.has(name); number++) name = wanted + number;
    this.#taken.add(name);
    return name;
  }
}

export interface ConsumerNames {
  resource: string;
  /** The plain `Resource` that it narrows. */
  base: string;
  actions: string;
}

export interface RouteNames {
  factory: string;
  api: string;
  options: string;
}

/** Classes of one name are told apart by the first part of their modules that differs: usually the app. */
function distinctName({ name, module }: Named, all: Named[]): string {
  const rivals = all.filter((other) => other.name === name && other.module !== module);
  const prefix = module
    .split('.')
    .find((part, position) => rivals.some((rival) => rival.module.split('.')[position] !== part));
  return asIdentifier(pascalCase(`${prefix ?? ''} ${name}`) || 'Unnamed');
}

/** `/ws/rooms/<room>/` is `Rooms`, or `RoomsByRoom` if there is a `/ws/rooms/` too. */
function routeName({ path }: Route, all: Route[]): string {
  const fixedPart = (each: string): string =>
    pascalCase(each.replace(/<\w+>/g, ' ').replace(/^\/ws\/(?=.*\w)/, '')) || 'Root';
  const name = fixedPart(path);
  const parameters = path.match(/<\w+>/g);
  const hasRival = all.some((other) => other.path !== path && fixedPart(other.path) === name);
  return hasRival && parameters ? `${name}By${pascalCase(parameters.join(' '))}` : name;
}

function pascalCase(text: string): string {
  const words = text.match(/[\p{ID_Start}\d]+/gu) ?? [];
  return words.map((word) => word.replace(/^./u, (initial) => initial.toUpperCase())).join('');
}

function asIdentifier(name: string): string {
  return name.replace(/^\d/, '_$&');
}
