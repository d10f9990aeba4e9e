/** First in, first out. Shifting a long array would take time by its length. */
export class Queue<Item> {
  private newest: Item[] = [];
  /** Last first. */
  private oldest: Item[] = [];

  get isEmpty(): boolean {
    return this.oldest.length === 0 && this.newest.length === 0;
  }

  push(item: Item): void {
    this.newest.push(item);
  }

  shift(): Item | undefined {
    if (this.oldest.length === 0) this.oldest = this.newest.splice(0).reverse();
    return this.oldest.pop();
  }

  *[Symbol.iterator](): IterableIterator<Item> {
    yield* this.oldest.toReversed();
    yield* this.newest;
  }

  clear(): void {
    this.newest = [];
    this.oldest = [];
  }
}
