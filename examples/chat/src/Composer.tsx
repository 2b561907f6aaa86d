import { useRef, useState } from 'react';
import { Icon } from './Icon';

interface Props {
  label: string;
  initialText: string;
  onChange: (text: string) => void;
  onSend: (text: string) => void;
}

const MAX_LENGTH = 2000;
/** On a touch screen, focus brings up a keyboard, and its Enter key is the only way to start a line. */
const hasKeyboard = matchMedia('(hover: hover)').matches || !navigator.maxTouchPoints;

export function Composer({ label, initialText, onChange, onSend }: Props) {
  const [text, setText] = useState(initialText);
  const input = useRef<HTMLTextAreaElement>(null);
  const excess = [...text.trim()].length - MAX_LENGTH;
  const canSend = text.trim() !== '' && excess <= 0;

  function change(next: string) {
    setText(next);
    onChange(next);
  }

  return (
    <form
      className="composer"
      onSubmit={(event) => {
        event.preventDefault();
        input.current!.focus();
        if (!canSend) return;
        onSend(text.trim());
        change('');
      }}
    >
      <div className="box">
        <textarea
          ref={input}
          rows={1}
          dir="auto"
          aria-label={label}
          aria-invalid={excess > 0}
          placeholder={label}
          autoFocus={hasKeyboard}
          value={text}
          onChange={(event) => change(event.target.value)}
          onKeyDown={(event) => {
            if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing || !hasKeyboard) {
              return;
            }
            event.preventDefault();
            event.currentTarget.form!.requestSubmit();
          }}
        />
        <button className="button primary" aria-label="Send" aria-disabled={!canSend}>
          <Icon name="up" />
        </button>
      </div>
      {excess > 0 ? (
        <p className="too-long" role="alert">
          Too long by {excess.toLocaleString()}. A message holds {MAX_LENGTH.toLocaleString()} characters.
        </p>
      ) : (
        <p className="hint">
          <kbd>Enter</kbd> to send, <kbd>Shift + Enter</kbd> for a new line
        </p>
      )}
    </form>
  );
}
