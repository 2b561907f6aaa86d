#!/usr/bin/env node
/// <reference types="node" />
import { HELP, readArguments } from './arguments.js';
import type { Description } from './description.js';
import { Failure } from './failure.js';
import { isSameOutput, readOutput, writeOutput } from './output-file.js';
import { describeProject, findPython } from './python.js';
import { writeModule } from './typescript/module.js';

const EXIT = { done: 0, outOfDate: 1, failed: 2 };

function run(): number {
  const options = readArguments(process.argv.slice(2));
  if (options === 'help') {
    console.log(HELP);
    return EXIT.done;
  }

  const { out, settings, python, check, verbose } = options;
  const current = readOutput(out);
  const description = describeProject(findPython(python), settings);
  for (const warning of warningsOf(description, verbose)) console.warn(`warning: ${warning}`);
  const text = writeModule(description);

  if (isSameOutput(text, current)) {
    console.log(`${out} is up to date.`);
  } else if (check) {
    console.error(`${out} is ${current ? 'out of date' : 'missing'}. Run this again without --check.`);
    return EXIT.outOfDate;
  } else {
    writeOutput(out, text);
    console.log(`Wrote ${out}.`);
  }
  return EXIT.done;
}

/** A project can have hundreds of actions without hints, which would bury the other warnings. */
function warningsOf({ warnings, missingHints }: Description, verbose: boolean): string[] {
  if (verbose || missingHints.length < 2) return [...warnings, ...missingHints];
  const summary = `${missingHints.length} actions lack type hints, so their arguments or results are unknown.`;
  return [...warnings, `${summary} Add --verbose to list them.`];
}

try {
  process.exitCode = run();
} catch (error) {
  console.error(error instanceof Failure ? `error: ${error.message}` : error);
  process.exitCode = EXIT.failed;
}
