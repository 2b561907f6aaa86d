import { Chat } from './Chat';
import { Notice } from './Notice';
import { checkSession, useSession } from './session';
import { SignIn } from './SignIn';

export function App() {
  const session = useSession();
  switch (session.state) {
    case 'loading':
      return <div className="centered" role="progressbar" aria-label="Loading" />;
    case 'unreachable':
      return (
        <main className="centered">
          <Notice icon="alert" title="Can’t reach the server" onRetry={checkSession}>
            Check your connection, and try again.
          </Notice>
        </main>
      );
    case 'signedOut':
      return <SignIn />;
    case 'signedIn':
      // The key discards what the last user typed or failed to send.
      return <Chat key={session.username} username={session.username} />;
  }
}
