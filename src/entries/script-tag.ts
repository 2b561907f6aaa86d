// The global `dcrf`. A page without a bundler cannot load a second entry point that shares this one's errors.
export * from './portable.js';
export { channelsBinding, fetchForm } from './channels-binding.js';
