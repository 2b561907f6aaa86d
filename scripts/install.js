// Installs the npm packages on a fresh clone, and again when the lock file has changed.
import { ensurePackages } from './packages.js';

ensurePackages('.');
