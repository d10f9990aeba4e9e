// Guesses at the name that somebody meant to type.

/** The known word that `word` is most likely a slip for, if any is near enough. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  const typed = letters(word);
  let best: string | undefined;
  let fewest = Math.min(3, Math.floor(typed.length / 3)) + 1;
  for (const candidate of known) {
    const meant = letters(candidate);
    if (Math.abs(meant.length - typed.length) >= fewest) continue;
    const edits = countEdits(typed, meant);
    if (edits < fewest) [best, fewest] = [candidate, edits];
  }
  return best;
}

/** The known names whose last words are `word`, as `idleTimeout` and `idle-timeout` are for `timeout`. */
export function endingIn(word: string, known: readonly string[]): string[] {
  return known.filter((candidate) => dashed(candidate).endsWith(`-${dashed(word)}`));
}

function dashed(name: string): string {
  return name.replace(/(?<=[a-z])[A-Z]/g, '-$&').toLowerCase();
}

/** `idleTimeout` and `idle_timeout` are both `idle-timeout`. */
function letters(word: string): string {
  return word.toLowerCase().replace(/[-_. ]/g, '');
}

/** Insertions, deletions, replacements and swaps of neighbours count one each. */
function countEdits(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= from.length; i++) {
    const [above, row] = [rows[i - 1], [i]];
    for (let j = 1; j <= to.length; j++) {
      row[j] = Math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + (from[i - 1] === to[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1])
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[from.length][to.length];
}
