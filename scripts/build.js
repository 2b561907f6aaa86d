// tsdown's command line prints a deprecation notice on Node 20, which the pinned version supports.
import { build } from 'tsdown';

await build({ logLevel: 'warn' });
