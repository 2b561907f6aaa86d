const WIDTHS = ['45%', '70%', '30%', '60%'];

/** Stands in for messages that are loading. */
export function Skeleton() {
  return (
    <div className="skeleton" role="progressbar" aria-label="Loading messages">
      {WIDTHS.map((width) => (
        <div key={width}>
          <span className="avatar" />
          <span className="bone" style={{ width: '5rem' }} />
          <span className="bone" style={{ width }} />
        </div>
      ))}
    </div>
  );
}
