import { describe } from 'vitest';
import { lacksServices, TWO_WORKERS } from '../support/stack-fixture.js';
import { describeResentWrites } from './suite.js';

describe.skipIf(lacksServices('resent writes on two workers'))('on PostgreSQL', () =>
  describeResentWrites(TWO_WORKERS),
);
