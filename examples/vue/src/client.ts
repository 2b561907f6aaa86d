import { createClient } from 'dcrf-sdk';
import { createApi } from './api';

export const client = createClient('/ws/');
export const api = createApi(client);
