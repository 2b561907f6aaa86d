<script setup lang="ts">
import { useLiveList, useMutation, useStatus } from 'dcrf-sdk/vue';
import { ref } from 'vue';
import type { Book } from './api';
import { api } from './client';

const connection = useStatus();
const shelf = ref(1);
const title = ref('');

const {
  data: books,
  status,
  error,
  ...list
} = useLiveList(api.books, {
  params: { shelf },
  subscribeAction: 'watch_shelf',
  unsubscribeAction: 'unwatch_shelf',
  filter: (book) => book.shelf === shelf.value,
  sort: (a, b) => a.title.localeCompare(b.title),
});

// Each write shows at once. If the server refuses it, the list rolls back and this has the reason.
const { mutate: write, error: writeError, fieldErrors } = useMutation((run: () => Promise<unknown>) => run());

function add() {
  write(() => list.create({ title: title.value, shelf: shelf.value }));
  title.value = '';
}

function rename(book: Book, event: Event) {
  write(() => list.patch(book.id, { title: (event.target as HTMLInputElement).value }));
}
</script>

<template>
  <header>
    <h1>Library</h1>
    <span role="status" :class="connection">{{ connection }}</span>
    <nav>
      <button v-for="n in 3" :key="n" :aria-pressed="n === shelf" @click="shelf = n">Shelf {{ n }}</button>
    </nav>
  </header>

  <p v-if="status === 'stale'" class="note">Offline. This list may be out of date.</p>
  <p v-if="error" class="note error">{{ error.message }} <button @click="list.refresh">Retry</button></p>
  <p v-if="writeError" class="note error">{{ fieldErrors.title?.join(' ') ?? writeError.message }}</p>

  <ul>
    <li v-if="status === 'loading'" class="quiet">Loading…</li>
    <li v-else-if="!books.length" class="quiet">{{ error ? 'Could not load.' : 'This shelf is empty.' }}</li>
    <li v-for="book in books" :key="book.id">
      <input :value="book.title" aria-label="Title" @change="rename(book, $event)" />
      <span class="quiet">{{ book.author }}</span>
      <button @click="write(() => list.patch(book.id, { shelf: (shelf % 3) + 1 }))">Move on</button>
      <button @click="write(() => list.delete(book.id))">Remove</button>
    </li>
  </ul>

  <form @submit.prevent="add">
    <input v-model="title" placeholder="New title" />
    <button>Add</button>
  </form>
</template>
