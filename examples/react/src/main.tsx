import { createTheme, CssBaseline, ThemeProvider } from '@mui/material';
import { ClientProvider } from 'dcrf-sdk/react';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './App';
import { client } from './client';

const theme = createTheme({
  palette: { primary: { main: '#0c4b33' }, background: { default: '#f4f6f5' } },
  shape: { borderRadius: 8 },
});

createRoot(document.getElementById('app')!).render(
  <StrictMode>
    <ThemeProvider theme={theme}>
      <CssBaseline />
      <ClientProvider client={client}>
        <App />
      </ClientProvider>
    </ThemeProvider>
  </StrictMode>,
);
