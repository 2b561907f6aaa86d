import type { ReactNode } from 'react';
import { Icon, type IconName } from './Icon';

interface Props {
  icon: IconName;
  title: string;
  children: ReactNode;
  onRetry?: () => void;
}

/** Fills a pane that has nothing else to show. */
export function Notice({ icon, title, children, onRetry }: Props) {
  return (
    <div className="notice" role={onRetry && 'alert'}>
      <Icon name={icon} />
      <h2>{title}</h2>
      <p>{children}</p>
      {onRetry && (
        <button className="button" onClick={onRetry}>
          Try again
        </button>
      )}
    </div>
  );
}
