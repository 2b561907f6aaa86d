// close() serves both as an effect's cleanup, which must return nothing, and as something to wait for.
import { connect } from 'dcrf-sdk';
import { useEffect } from 'react';

const client = connect('ws://localhost/ws/');

export function useCloseOnUnmount(): void {
  useEffect(() => () => client.close(), []);
}

export const closed: Promise<void> = client.close().then(() => {});
