import { useMutation } from 'dcrf-sdk/react';
import { useId, useState, type ComponentProps } from 'react';
import { explain } from './explain';
import { Icon } from './Icon';
import { FormError, signIn, signUp } from './session';

const SAMPLE_PASSWORD: string | undefined = import.meta.env.VITE_SAMPLE_PASSWORD;

export function SignIn() {
  const [isNew, setIsNew] = useState(false);
  const { mutate, pending, error, reset } = useMutation(isNew ? signUp : signIn);
  const errors = error instanceof FormError ? error.fields : { __all__: error && [explain(error)] };

  return (
    <main className="centered sign-in">
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!pending) void mutate(new FormData(event.currentTarget));
        }}
      >
        <span className="logo">
          <Icon name="bubble" />
        </span>
        <h1>{isNew ? 'Create an account' : 'Sign in to Chat'}</h1>
        <Field
          label="Name"
          name="username"
          errors={errors.username}
          autoComplete="username"
          autoCapitalize="none"
          spellCheck={false}
          maxLength={150}
          autoFocus
        />
        <Field
          label="Password"
          name="password"
          type="password"
          errors={errors.password}
          autoComplete={isNew ? 'new-password' : 'current-password'}
        />
        {errors.__all__ && (
          <p className="form-error" role="alert">
            {errors.__all__.join(' ')}
          </p>
        )}
        <button className="button primary" aria-disabled={pending}>
          {pending ? 'One moment…' : isNew ? 'Create account' : 'Sign in'}
        </button>
        <p className="switch">
          {isNew ? 'Have an account? ' : 'New here? '}
          <button
            type="button"
            className="link"
            onClick={() => {
              setIsNew(!isNew);
              reset();
            }}
          >
            {isNew ? 'Sign in' : 'Pick a name'}
          </button>
        </p>
      </form>
      {SAMPLE_PASSWORD && (
        <p className="samples">
          The sample accounts <code>guest1</code> and <code>guest2</code> have the password{' '}
          <code>{SAMPLE_PASSWORD}</code>
        </p>
      )}
    </main>
  );
}

function Field({ label, errors, ...input }: ComponentProps<'input'> & { label: string; errors?: string[] }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <input id={id} required aria-invalid={!!errors} aria-describedby={errors && `${id}-error`} {...input} />
      {errors && (
        <p id={`${id}-error`} role="alert">
          {errors.join(' ')}
        </p>
      )}
    </div>
  );
}
