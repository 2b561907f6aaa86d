import { useEffect, useRef } from 'react';
import { Icon } from './Icon';

interface Props {
  label: string;
  text: string;
  /** Set while the text is that of an earlier message. */
  editedId: number | undefined;
  isActive: boolean;
  onChange: (text: string) => void;
  onSubmit: (text: string) => void;
  onCancel: () => void;
}

const MAX_LENGTH = 2000;
/** On a touch screen, focus brings up a keyboard, and its Enter key is the only way to start a line. */
const hasKeyboard = matchMedia('(hover: hover)').matches || !navigator.maxTouchPoints;

export function Composer({ label, text, editedId, isActive, onChange, onSubmit, onCancel }: Props) {
  const isEditing = editedId !== undefined;
  const input = useRef<HTMLTextAreaElement>(null);
  const excess = [...text.trim()].length - MAX_LENGTH;
  const canSend = text.trim() !== '' && excess <= 0;

  useEffect(() => {
    if (!isActive || !(hasKeyboard || editedId)) return;
    const box = input.current!;
    box.focus();
    box.setSelectionRange(box.value.length, box.value.length);
  }, [isActive, editedId]);

  return (
    <form
      className="composer"
      onSubmit={(event) => {
        event.preventDefault();
        input.current!.focus();
        if (canSend) onSubmit(text.trim());
      }}
    >
      {isEditing && (
        <p className="editing">
          <Icon name="pencil" />
          Editing a message
          <button type="button" className="link" onClick={onCancel}>
            Cancel
          </button>
        </p>
      )}
      <div className="box">
        <textarea
          ref={input}
          rows={1}
          dir="auto"
          aria-label={label}
          aria-invalid={excess > 0}
          placeholder={label}
          value={text}
          onChange={(event) => onChange(event.target.value)}
          onKeyDown={(event) => {
            if (event.key === 'Escape') onCancel();
            if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing || !hasKeyboard) {
              return;
            }
            event.preventDefault();
            event.currentTarget.form!.requestSubmit();
          }}
        />
        <button className="button primary" aria-label={isEditing ? 'Save' : 'Send'} aria-disabled={!canSend}>
          <Icon name={isEditing ? 'check' : 'up'} />
        </button>
      </div>
      {excess > 0 ? (
        <p className="too-long" role="alert">
          Too long by {excess.toLocaleString()}. A message holds {MAX_LENGTH.toLocaleString()} characters.
        </p>
      ) : (
        <p className="hint">
          <kbd>Enter</kbd> to {isEditing ? 'save' : 'send'}, <kbd>Shift + Enter</kbd> for a new line
        </p>
      )}
    </form>
  );
}
