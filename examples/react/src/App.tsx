import { Button, Chip, Container, Stack, TextField, Typography } from '@mui/material';
import { useStatus } from 'dcrf-sdk/react';
import { useState } from 'react';
import type { Book } from './api';
import { BookForm } from './BookForm';
import { BookGrid } from './BookGrid';

export function App() {
  const status = useStatus();
  const [search, setSearch] = useState('');
  const [editing, setEditing] = useState<Book | 'new'>();

  return (
    <Container maxWidth="md" sx={{ py: 4 }}>
      <Stack direction="row" spacing={2} sx={{ alignItems: 'center', mb: 2 }}>
        <Typography variant="h4" component="h1">
          Library
        </Typography>
        <Chip role="status" size="small" label={status} color={status === 'open' ? 'success' : 'warning'} />
        <span style={{ flex: 1 }} />
        <TextField
          size="small"
          label="Search titles"
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
        <Button variant="contained" onClick={() => setEditing('new')}>
          Add book
        </Button>
      </Stack>
      <BookGrid search={search} onEdit={setEditing} />
      {editing && (
        <BookForm book={editing === 'new' ? undefined : editing} onClose={() => setEditing(undefined)} />
      )}
    </Container>
  );
}
