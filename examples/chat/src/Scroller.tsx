import { Component, createRef, type KeyboardEventHandler, type ReactNode } from 'react';
import { Icon } from './Icon';

interface Props {
  label: string;
  /** Grows when a message arrives. */
  newestId: number;
  /** Called whenever the reader is near the oldest message that has loaded. */
  onNearStart: (() => void) | undefined;
  onScrolledUp: (isScrolledUp: boolean) => void;
  onKeyDown: KeyboardEventHandler<HTMLElement>;
  children: ReactNode;
}

interface State {
  /** The newest message when the reader scrolled up. Unset while they are at the end. */
  leftAt: number | undefined;
}

/** What the reader is looking at, and where on the screen it is. */
type Place = 'end' | { element: Element; top: number }[];

const END_MARGIN = 24;
const START_MARGIN = 800;

const topOf = (element: Element) => element.getBoundingClientRect().top;

/**
 * Follows the newest message while the reader is at the end. Otherwise it holds what they see still, whatever
 * comes or goes around it. It is a class because no hook can measure the page just before React changes it.
 */
export class Scroller extends Component<Props, State> {
  state: State = { leftAt: undefined };
  #log = createRef<HTMLDivElement>();
  #resizes = new ResizeObserver(() => this.state.leftAt === undefined && this.scrollToEnd());
  #frame = 0;
  #lastScrollTop = 0;

  componentDidMount() {
    this.#resizes.observe(this.#log.current!);
    this.scrollToEnd();
    this.#checkStartSoon();
  }

  getSnapshotBeforeUpdate(): Place {
    if (this.#isAtEnd()) return 'end';
    const { top, bottom } = this.#log.current!.getBoundingClientRect();
    const visible = [];
    for (const element of this.#log.current!.querySelectorAll('[data-scroll-anchor]')) {
      const box = element.getBoundingClientRect();
      if (box.top > bottom) break;
      if (box.bottom > top) visible.push({ element, top: box.top });
    }
    return visible;
  }

  componentDidUpdate(_props: Props, _state: State, place: Place) {
    if (place === 'end') this.scrollToEnd();
    else {
      const anchor = place.find(({ element }) => element.isConnected);
      const shift = anchor ? topOf(anchor.element) - anchor.top : 0;
      if (shift) this.#log.current!.scrollTop += shift;
    }
    this.#checkStartSoon();
  }

  componentWillUnmount() {
    this.#resizes.disconnect();
    cancelAnimationFrame(this.#frame);
  }

  scrollToEnd() {
    const log = this.#log.current!;
    log.scrollTop = log.scrollHeight;
    this.#lastScrollTop = log.scrollTop;
  }

  #isAtEnd() {
    const { scrollHeight, scrollTop, clientHeight } = this.#log.current!;
    if (scrollHeight - scrollTop - clientHeight < END_MARGIN) return true;
    // A pane that got smaller, as when the composer grows, has not been scrolled.
    return this.state.leftAt === undefined && scrollTop >= this.#lastScrollTop;
  }

  #checkStartSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => {
      if (this.#log.current!.scrollTop < START_MARGIN) this.props.onNearStart?.();
    });
  }

  #onScroll = () => {
    const leftAt = this.#isAtEnd() ? undefined : (this.state.leftAt ?? this.props.newestId);
    if (leftAt !== this.state.leftAt) {
      this.setState({ leftAt });
      this.props.onScrolledUp(leftAt !== undefined);
    }
    this.#checkStartSoon();
  };

  render() {
    const { label, newestId, onKeyDown, children } = this.props;
    const { leftAt } = this.state;
    return (
      <div className="scroller">
        <div
          ref={this.#log}
          role="log"
          aria-label={label}
          // History that loads is no news to read out.
          aria-live={leftAt === undefined ? 'polite' : 'off'}
          tabIndex={0}
          onScroll={this.#onScroll}
          onKeyDown={onKeyDown}
        >
          <div className="rows">{children}</div>
        </div>
        {leftAt !== undefined && (
          <button
            className={`button jump ${newestId > leftAt ? 'primary' : ''}`}
            onClick={() => {
              this.scrollToEnd();
              this.#log.current!.focus(); // This button is about to go.
            }}
          >
            <Icon name="down" />
            {newestId > leftAt ? 'New messages' : 'Jump to latest'}
          </button>
        )}
      </div>
    );
  }
}
