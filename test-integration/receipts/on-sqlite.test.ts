import { describeResentWrites } from './suite.js';

describeResentWrites({ database: 'sqlite', workers: ['daphne'] });
