import { usePendingWrites, useStatus } from 'dcrf-sdk/react';
import { useEffect, useState } from 'react';

/** A gap shorter than this, as after signing in, is not worth a banner. */
const PATIENCE = 800;

export function OfflineBanner() {
  const isOpen = useStatus() === 'open';
  const waiting = usePendingWrites();
  const [isShown, setIsShown] = useState(false);

  useEffect(() => {
    if (isOpen) return setIsShown(false);
    const timer = setTimeout(() => setIsShown(true), PATIENCE);
    return () => clearTimeout(timer);
  }, [isOpen]);

  return (
    <div role="status">
      {isShown && (
        <p className="banner offline">
          <span className="spinner" />
          <span>
            <strong>You’re offline.</strong>{' '}
            {waiting
              ? `${waiting} ${waiting === 1 ? 'change waits' : 'changes wait'} to be sent.`
              : 'Reconnecting…'}
          </span>
        </p>
      )}
    </div>
  );
}

export function Toast({ text, onClose }: { text: string; onClose: () => void }) {
  return (
    <p className="banner problem" role="alert">
      {text}
      <button className="link" onClick={onClose}>
        Dismiss
      </button>
    </p>
  );
}
