// LiveMixin as a new project has it: SQLite, the in-memory layer and one Daphne.
import { useSite } from './scene.js';
import { aMistakeFailsOneCall } from './suites/mistakes.js';
import { randomWritesEndRight } from './suites/random-writes.js';
import { everyLibraryFollows } from './suites/screens.js';
import { onlyDifferencesTravel } from './suites/traffic.js';
import { anyCommittedWriteShows } from './suites/writes.js';

const site = useSite();

anyCommittedWriteShows(site);
onlyDifferencesTravel(site);
aMistakeFailsOneCall(site);
everyLibraryFollows(site);
randomWritesEndRight(site);
