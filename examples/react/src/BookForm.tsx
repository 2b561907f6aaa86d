import { Alert, Button, Dialog, DialogActions, DialogContent, DialogTitle, TextField } from '@mui/material';
import { useMutation } from 'dcrf-sdk/react';
import type { SyntheticEvent } from 'react';
import type { Book, BookInput } from './api';
import { books } from './client';

const LABELS = { title: 'Title', author: 'Author', shelf: 'Shelf', pages: 'Pages' };
const BLANK = { title: '', author: '', shelf: 1, pages: 0 };

export function BookForm({ book, onClose }: { book?: Book; onClose: () => void }) {
  const { mutate, pending, error, fieldErrors } = useMutation(async (input: BookInput) => {
    await (book ? books.update(book.id, input) : books.create(input));
    onClose();
  });

  function submit(event: SyntheticEvent<HTMLFormElement>) {
    event.preventDefault();
    const { title, author, shelf, pages } = Object.fromEntries(new FormData(event.currentTarget));
    mutate({ title: String(title), author: String(author), shelf: Number(shelf), pages: Number(pages) });
  }

  const names = Object.keys(LABELS) as (keyof typeof LABELS)[];
  return (
    <Dialog open onClose={onClose} maxWidth="xs">
      <form onSubmit={submit}>
        <DialogTitle>{book ? 'Edit book' : 'Add book'}</DialogTitle>
        <DialogContent>
          {error && !names.some((name) => fieldErrors[name]) && (
            <Alert severity="error">{error.message}</Alert>
          )}
          {names.map((name) => (
            <TextField
              key={name}
              name={name}
              type={typeof BLANK[name] === 'number' ? 'number' : 'text'}
              label={LABELS[name]}
              defaultValue={(book ?? BLANK)[name]}
              error={!!fieldErrors[name]}
              helperText={fieldErrors[name]?.join(' ')}
              margin="dense"
              fullWidth
            />
          ))}
        </DialogContent>
        <DialogActions>
          <Button onClick={onClose}>Cancel</Button>
          <Button type="submit" variant="contained" loading={pending}>
            Save
          </Button>
        </DialogActions>
      </form>
    </Dialog>
  );
}
