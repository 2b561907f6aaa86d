import { jest } from '@jest/globals';
import * as library from '@testing-library/react';
import * as core from 'dcrf-sdk';
import * as hooks from 'dcrf-sdk/react';
import * as testing from 'dcrf-sdk/testing';
import React from 'react';
import suite from './suite.cjs';

suite({ jest, core, hooks, testing, React, library });
