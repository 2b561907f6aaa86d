import { Alert, Button, Stack } from '@mui/material';
import { DataGrid, type GridColDef, type GridSortModel } from '@mui/x-data-grid';
import { usePage, useStatus } from 'dcrf-sdk/react';
import { useState } from 'react';
import type { Book } from './api';
import { books } from './client';

const PAGE_SIZE = 8;
const columns: GridColDef<Book>[] = [
  { field: 'title', headerName: 'Title', flex: 3 },
  { field: 'author', headerName: 'Author', flex: 2 },
  { field: 'shelf', headerName: 'Shelf', type: 'number' },
  { field: 'pages', headerName: 'Pages', type: 'number' },
];

export function BookGrid({ search, onEdit }: { search: string; onEdit: (book: Book) => void }) {
  const [[sort], setSort] = useState<GridSortModel>([]);
  const [position, setPosition] = useState({ search, page: 0 });
  const page = position.search === search ? position.page : 0;

  // The server pages, sorts and filters. The page is fetched again whenever a book changes.
  const { data, status, error, refresh } = usePage(
    books,
    {
      search,
      ordering: sort && (sort.sort === 'desc' ? '-' : '') + sort.field,
      limit: PAGE_SIZE,
      offset: page * PAGE_SIZE,
    },
    { subscribeAction: 'watch_shelf', unsubscribeAction: 'unwatch_shelf', args: {}, keepPreviousData: true },
  );
  // The last page's rows are stale too, while the next one loads.
  const isConnected = useStatus() === 'open';

  // The grid goes back to its first page if it loses the count when a page fails to load.
  const [count, setCount] = useState(0);
  if (data?.count !== undefined && data.count !== count) setCount(data.count);

  return (
    <Stack spacing={2}>
      {status === 'stale' && !isConnected && (
        <Alert severity="warning">Offline. These rows may be out of date.</Alert>
      )}
      {error && (
        <Alert severity="error" action={<Button onClick={refresh}>Retry</Button>}>
          {error.message}
        </Alert>
      )}
      <div style={{ height: 527 }}>
        <DataGrid
          columns={columns}
          rows={data?.items}
          rowCount={count}
          loading={status === 'loading' || (status === 'stale' && isConnected)}
          localeText={{ noRowsLabel: error ? 'Could not load' : 'No books' }}
          paginationMode="server"
          paginationModel={{ page, pageSize: PAGE_SIZE }}
          onPaginationModelChange={(model) => setPosition({ search, page: model.page })}
          pageSizeOptions={[PAGE_SIZE]}
          sortingMode="server"
          onSortModelChange={setSort}
          onRowClick={({ row }) => onEdit(row)}
          disableColumnMenu
          disableRowSelectionOnClick
        />
      </div>
    </Stack>
  );
}
