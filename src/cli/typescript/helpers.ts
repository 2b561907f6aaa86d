/**
 * The types that make a resource strict. A strict resource still has to be a `Resource`, or live queries would
 * not take it, so what it must not offer is kept as a signature that no call can match.
 */
export const HELPERS = {
  CheckedAction: `/** \`action\`, for these names and arguments alone. */
interface CheckedAction<
  Actions extends { [Name in keyof Actions]: { params: object; result: unknown } },
  Options = Parameters<dcrf.Resource["action"]>[2],
> {
  <Name extends keyof Actions>(
    name: Name,
    ...rest: Record<string, never> extends Actions[Name]["params"]
      ? [params?: Actions[Name]["params"], options?: Options]
      : [params: Actions[Name]["params"], options?: Options]
  ): Promise<Actions[Name]["result"]>;
  /** Cannot be called. It keeps the resource a \`Resource\`. */
  (this: never): never;
}`,

  NotOffered: `/** A method that cannot be called. Live queries still infer their types from it. */
interface NotOffered<Method extends (...args: never) => unknown> {
  (this: "the consumer does not offer this call", ...args: Parameters<Method>): ReturnType<Method>;
}`,

  OwnTypes: `/** A method whose arguments or result are not those of a plain resource. */
interface OwnTypes<Method extends (...args: never) => unknown, Args extends unknown[], Result> {
  (...args: Args): Promise<Result>;
  (this: never, ...args: Parameters<Method>): ReturnType<Method>;
}`,

  CheckedList: `/** A way to list that needs certain params, or an \`action\` to read through. */
interface CheckedList<Method extends (...args: never) => unknown, Params, Actions> {
  (params: Params, options?: Parameters<Method>[1]): ReturnType<Method>;
  (params: object, options: Parameters<Method>[1] & { action: Actions }): ReturnType<Method>;
  (this: never, ...args: Parameters<Method>): ReturnType<Method>;
}`,

  CheckedSubscribe: `/** \`subscribe\`, where a row cannot be found by its key alone. */
interface CheckedSubscribe<Method extends (...args: never) => unknown, Args> {
  (args: Args, callback: Parameters<Method>[1], options?: Parameters<Method>[2]): ReturnType<Method>;
  (
    keyOrArgs: Parameters<Method>[0],
    callback: Parameters<Method>[1],
    options: Parameters<Method>[2] & { subscribeAction: string },
  ): ReturnType<Method>;
  (this: never, ...args: Parameters<Method>): ReturnType<Method>;
}`,

  MayLack: `/** The reply to a write, which may be without some fields of the row. */
type MayLack<Row, Names extends keyof Row> = {
  [Name in keyof Row as Name extends Names ? never : Name]: Row[Name];
} & { [Name in Names]?: Row[Name] };`,
};
