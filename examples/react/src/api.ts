import { createClient } from 'dcrf-sdk';

export interface Book {
  id: number;
  title: string;
  author: string;
  shelf: number;
  pages: number;
}

/** A form sends text, and the server converts and checks it. */
export type BookInput = Partial<Record<keyof Omit<Book, 'id'>, string>>;

export const client = createClient('/ws/');
export const books = client.resource<Book, BookInput>('paged_books', { pkField: 'id' });
