// LiveMixin as it is deployed: PostgreSQL, Redis, Daphne beside Uvicorn, and a process that only writes.
import { describe } from 'vitest';
import { lacksServices, TWO_WORKERS } from '../support/stack-fixture.js';
import { useSite } from './scene.js';
import { answersAreTheUsersOwn } from './suites/access.js';
import { theSweepFindsTheRest } from './suites/outages.js';
import { ownWritesShowAtOnce } from './suites/own-writes.js';
import { randomWritesEndRight } from './suites/random-writes.js';
import { anyCommittedWriteShows } from './suites/writes.js';

describe.skipIf(lacksServices('the tests of LiveMixin on two workers'))('on two workers', () => {
  const site = useSite(TWO_WORKERS);

  anyCommittedWriteShows(site);
  answersAreTheUsersOwn(site);
  ownWritesShowAtOnce(site);
  randomWritesEndRight(site);
  theSweepFindsTheRest(site);
});
