/** Paces the tour. An application would simply react in its callbacks. */
export async function until(condition) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline;) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  throw new Error(`Gave up waiting for ${condition}`);
}
