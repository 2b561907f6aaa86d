/* global jest */
/* eslint-disable @typescript-eslint/no-require-imports */
require('./suite.cjs')({
  jest,
  core: require('dcrf-sdk'),
  hooks: require('dcrf-sdk/react'),
  testing: require('dcrf-sdk/testing'),
  React: require('react'),
  library: require('@testing-library/react'),
});
