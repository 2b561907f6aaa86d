/** What happened in a run, in order. Many things happen at one instant of a fake clock, so each has a number too. */
export function createTrace() {
  const start = performance.now();
  const lines = [];
  let count = 0;
  const now = () => Math.round(performance.now() - start);
  const stamp = () => ({ at: now(), order: ++count });

  return {
    now,
    stamp,
    /** A line that names a `query` or a row's `id` is left out of excerpts about others. */
    log: (text, about = {}) => void lines.push({ ...stamp(), text, ...about }),
    excerpt: ({ order, query, id }, length) =>
      lines
        .filter((line) => line.order <= order && (line.query ?? query) === query)
        .filter((line) => id === undefined || (line.id ?? id) === id)
        .slice(-length)
        .map(({ at, text }) => `${String(at).padStart(7)} ms  ${text}`)
        .join('\n'),
  };
}
