// What must and must not compile against the types of projects/hurried. Each heading is a test.
import { liveList, type DCRFClient } from 'dcrf-sdk';
import { expectTypeOf } from 'expect-type';
import * as generated from './api';
import type { Crate, Dock, Line, Order, Parcel, Vehicle, VehicleInput } from './api';

declare const client: DCRFClient;
const api = generated.createApi(client);
const params = { shelf: 1 };

// ## big integers that are sent as text are strings, but a relation to one stays a number
expectTypeOf<Crate['id']>().toEqualTypeOf<string>();
expectTypeOf<Crate['dock']>().toEqualTypeOf<number | null>();

// ## labels, properties and generated columns are null or left out wherever their sources allow
expectTypeOf<Crate['state_label']>().toEqualTypeOf<string | null>();
expectTypeOf<Crate['size_label']>().toEqualTypeOf<string>();
expectTypeOf<Crate['half']>().toEqualTypeOf<number | null>();
expectTypeOf<Crate['home']>().toEqualTypeOf<Dock | null>();
expectTypeOf<Crate['home_name']>().toEqualTypeOf<string | undefined>();
expectTypeOf<Crate['double']>().toEqualTypeOf<number | null>();
expectTypeOf<Crate['at_least']>().toEqualTypeOf<number>();

// ## an annotation is in every row that is read, and may be missing from one that was just created
expectTypeOf((await api.crates.retrieve(1)).next_shelf).toEqualTypeOf<number>();
expectTypeOf((await api.crates.create({ name: 'a' })).next_shelf).toEqualTypeOf<number | undefined>();
expectTypeOf((await api.crates.create({ name: 'a' })).shelf).toEqualTypeOf<number>();

// ## a field that falls back on its default may be missing from the reply to a patch, which uses none
const patched = await api.crates.patch(1, {});
expectTypeOf(patched.visits).toEqualTypeOf<number | undefined>();
expectTypeOf(patched.dock_name).toEqualTypeOf<string | undefined>();
expectTypeOf(patched.last_shelf).toEqualTypeOf<number>();

// ## tuples and named tuples are tuples
expectTypeOf<Crate['pair']>().toEqualTypeOf<[number, string]>();
expectTypeOf<Crate['spot']>().toEqualTypeOf<[number, string]>();

// ## each use of a serializer class has its own choices
expectTypeOf<Order['colour']['value']>().toEqualTypeOf<'red' | 'blue'>();
expectTypeOf<Order['speed']['value']>().toEqualTypeOf<'slow' | 'fast'>();

// ## a decimal that is left to the encoder has the type that the encoder gives it
expectTypeOf<Parcel['postage']>().toEqualTypeOf<number>();
expectTypeOf((await api.text_weights.retrieve(1)).weight).toEqualTypeOf<string>();
expectTypeOf(await api.text_weights.action('heaviest')).toEqualTypeOf<string>();

// ## an overridden verb has its hint, else what its source shows, else an unknown result
expectTypeOf(await api.hinted.create({ name: 'a' })).toEqualTypeOf<Record<string, Line>>();
expectTypeOf(await api.hinted.patch(1, {})).toEqualTypeOf<boolean>();
expectTypeOf(await api.unhinted.create({ name: 'a' })).toBeUnknown();
expectTypeOf(await api.unhinted.patch(1, {})).toBeUnknown();
expectTypeOf(await api.unhinted.update(1, { name: 'a' })).toEqualTypeOf<Dock>();
expectTypeOf(await api.wrapping.list()).toEqualTypeOf<Line[]>();
expectTypeOf(await api.wrapping.retrieve(1)).toEqualTypeOf<Line>();
expectTypeOf(await api.wrapping.create({ name: 'a' })).toEqualTypeOf<Line>();

// ## what get_queryset needs is required wherever it runs
expectTypeOf(await api.shelved.retrieve(1, {}, { params })).toEqualTypeOf<Line>();
await api.shelved.update(1, { name: 'a' }, { params, timeout: 100 });
await api.shelved.patch(1, {}, { params });
await api.shelved.delete(1, {}, { params });
await api.shelved.action('weigh', { pk: 1, shelf: 1 });
await api.shelved.subscribe({ pk: 1, shelf: 1 }, (row) => expectTypeOf(row).toEqualTypeOf<Line>());
await api.shelved.subscribe(1, () => {}, { subscribeAction: 'watch' });
await liveList(api.shelved, { params }).patch(1, { name: 'a' }, { params });
// @ts-expect-error No shelf.
await api.shelved.retrieve(1);
// @ts-expect-error In `data`, it would not reach `get_queryset`.
await api.shelved.retrieve(1, params);
// @ts-expect-error Not a number.
await api.shelved.patch(1, {}, { params: { shelf: 'top' } });
// @ts-expect-error No shelf.
await api.shelved.update(1, { name: 'a' }, { timeout: 100 });
// @ts-expect-error No shelf.
await api.shelved.delete(1);
// @ts-expect-error No shelf.
await api.shelved.action('weigh', { pk: 1 });
// @ts-expect-error No shelf.
await api.shelved.subscribe(1, () => {});
// @ts-expect-error Its `perform_create` reads `kwargs["note"]`.
await api.shelved.create({ name: 'a' });

// ## it is not required where the consumer supplies it
await api.shelved.action('weigh_first');
await api.guarded.retrieve(1);
await api.guarded.list();

// ## a polymorphic serializer is a union that narrows on its tag
declare const vehicle: Vehicle;
expectTypeOf(vehicle.kind).toEqualTypeOf<'Van' | 'Bike' | 'CargoBike'>();
if (vehicle.kind === 'Van') expectTypeOf(vehicle.doors).toBeNumber();
else expectTypeOf(vehicle.has_basket).toBeBoolean();
expectTypeOf<VehicleInput['kind']>().toEqualTypeOf<'Van' | 'Bike'>();
await api.vehicles.create({ kind: 'Van', plate: 'a', doors: 4 });
// @ts-expect-error A van has doors.
await api.vehicles.create({ kind: 'Van', plate: 'a' });

// ## rows whose keys are changed as they are sent are unknown
expectTypeOf(await api.camel.list()).toEqualTypeOf<Record<string, unknown>[]>();
expectTypeOf(await generated.createCamelApi(client).crates.retrieve(1)).toBeUnknown();
