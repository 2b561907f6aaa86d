export { fakeServer } from '../testing/fake-server.js';

export type {
  FakeAction,
  FakeActionContext,
  FakeClientOptions,
  FakePagination,
  FakeRequest,
  FakeRow,
  FakeServer,
  FakeServerHandle,
  FakeStream,
} from '../testing/types.js';
