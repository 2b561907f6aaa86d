// The client's half of the mixin's frames, written apart from the client so that it can send wrong ones too.
const v = 1;

export const open = (id, action, params = {}) => ({
  action: 'dcrf_sdk.live',
  request_id: id,
  ...params,
  dcrf_sdk: { v, action },
});
export const refresh = (read) => ({ action: 'dcrf_sdk.refresh', request_id: 'call', dcrf_sdk: { v, read } });
export const stop = (read) => ({ action: 'dcrf_sdk.stop', request_id: 'call', dcrf_sdk: { v, read } });

export const firstSending = (call, key) => ({ ...call, request_id: 'call', dcrf_sdk: { v, key } });
export const repeat = ({ action, ...params }, key, more = { age: 10 }) => ({
  action: 'dcrf_sdk.write',
  request_id: 'call',
  ...params,
  dcrf_sdk: { v, action, key, ...more },
});
export const withChosenKey = (call, key) => repeat(call, key, { chosen: true });

export function patched(before, patch) {
  if ('value' in patch) return patch.value;
  if (patch.items) {
    return patch.items.flatMap((item) =>
      Array.isArray(item) ? before.slice(item[0], item[0] + item[1]) : [item.value],
    );
  }
  if (!patch.fields) return before;
  const changed = Object.entries(patch.fields).map(([name, inner]) => [name, patched(before[name], inner)]);
  return { ...before, ...Object.fromEntries(changed) };
}

/**
 * A frame without what the two servers may word differently: who the user is, and the text of the mixin's own
 * refusals, since the fake server's name its own options.
 */
export function essenceOf(frame) {
  const { user, ...marks } = frame.dcrf_sdk ?? {};
  const isMixins = marks.ended || marks.unknown || [400, 404, 409, 500].includes(frame.response_status);
  const errors = frame.errors?.map((error) =>
    isMixins && typeof error === 'string' && error ? 'some text' : error,
  );
  return frame.errors
    ? { ...frame, errors, dcrf_sdk: frame.dcrf_sdk && { ...marks, user: typeof user } }
    : frame;
}

/** What each live read shows after these frames, by request id. */
export function answersAfter(frames) {
  const answers = {};
  for (const { action, request_id: id, response_status: status, data, errors, dcrf_sdk: marks } of frames) {
    if (action !== 'dcrf_sdk.live') continue;
    answers[id] = { status, errors, data: marks.patch ? patched(answers[id].data, marks.patch) : data };
  }
  return answers;
}
