export { pack as setup } from '../../scripts/tarball.js';
