import { createClient } from 'dcrf-sdk';
import { createApi } from './api';

export const client = createClient('/ws/');
export const books = createApi(client).paged_books;
