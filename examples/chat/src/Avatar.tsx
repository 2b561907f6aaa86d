import type { CSSProperties } from 'react';

/** A name's first letter, and its last digit if it ends in one, on a colour of its own. */
export function Avatar({ name }: { name: string }) {
  const letters = [...name];
  const hue = letters.reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)! * 137) % 360, 0);
  return (
    <span className="avatar" style={{ '--hue': hue } as CSSProperties} aria-hidden>
      {letters[0]}
      {/.(\d)$/.exec(name)?.[1]}
    </span>
  );
}
