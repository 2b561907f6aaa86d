import { cpus } from 'node:os';

const wanted = process.argv[2]?.toLowerCase() ?? '';

export const round = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 5 });
export const line = (name, text) => console.log(`  ${name.padEnd(50)} ${text}`);
export const sayMachine = () => console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);

/** Runs one part of a benchmark, unless the command line has a word that its name lacks. */
export async function part(name, run) {
  if (!name.toLowerCase().includes(wanted)) return;
  console.log(`\n${name}`);
  await run();
}
