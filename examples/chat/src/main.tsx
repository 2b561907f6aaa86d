import { ClientProvider } from 'dcrf-sdk/react';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './App';
import { client } from './client';
import { checkSession } from './session';
import './styles/base.css';
import './styles/sign-in.css';
import './styles/layout.css';
import './styles/messages.css';
import './styles/members.css';

void checkSession();

createRoot(document.getElementById('app')!).render(
  <StrictMode>
    <ClientProvider client={client}>
      <App />
    </ClientProvider>
  </StrictMode>,
);
