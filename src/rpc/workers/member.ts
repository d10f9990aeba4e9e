import type { PluginLink } from '../plugins/plugin.js';
import type { Claim } from './protocol.js';

/** One worker. It has several links if it came back before an old one had closed, or if it dials through a pool. */
export class Member {
  readonly id: string;
  /** When it was last chosen as the least busy, which breaks ties. */
  turn = 0;
  readonly #key: string | undefined;
  readonly #links: PluginLink[];
  #newest: PluginLink;

  constructor({ id, key }: Claim, link: PluginLink) {
    this.id = id;
    this.#key = key;
    this.#links = [link];
    this.#newest = link;
  }

  /** The link that gets its work, or the last that it had. */
  get newest(): PluginLink {
    return this.#newest;
  }

  get link(): PluginLink['link'] {
    return this.#newest.link;
  }

  get calls(): number {
    let calls = 0;
    for (const { link } of this.#links) calls += link.stats().outgoing;
    return calls;
  }

  hasKey(key: string | undefined): boolean {
    return key !== undefined && key === this.#key;
  }

  add(link: PluginLink): void {
    this.#links.push((this.#newest = link));
  }

  /** Returns whether that was its last link. */
  remove(link: PluginLink): boolean {
    const index = this.#links.indexOf(link);
    if (index === -1) return false;
    this.#links.splice(index, 1);
    this.#newest = this.#links.at(-1) ?? link;
    return this.#links.length === 0;
  }
}
