// The table of --stats, as text.
import { printable } from '../output/escape.js';
import { type Figures, NO_FIGURES, type RuleFigures, total } from '../rules/figures.js';

const GAP = '  ';
const NARROWEST_NAME = 12;

/** Two readings, and the seconds between them. */
export interface Interval {
  readonly before: Figures;
  readonly now: Figures;
  readonly seconds: number;
}

interface Column {
  readonly title: string;
  /** On a narrow terminal, the highest go first. */
  readonly rank: number;
  readonly cell: (rule: RuleFigures, rate: (count: Counter) => number) => string;
}

type Counter = 'opened' | 'bytesFromClients' | 'bytesFromTargets';

const COLUMNS: readonly Column[] = [
  { title: 'OPEN', rank: 0, cell: ({ connections }) => String(connections) },
  { title: 'TOTAL', rank: 5, cell: ({ opened }) => String(opened) },
  { title: 'NEW/S', rank: 4, cell: (_, rate) => rate('opened').toFixed(rate('opened') < 10 ? 1 : 0) },
  { title: 'IN/S', rank: 2, cell: (_, rate) => sizeText(rate('bytesFromClients')) },
  { title: 'OUT/S', rank: 3, cell: (_, rate) => sizeText(rate('bytesFromTargets')) },
  { title: 'REFUSED', rank: 7, cell: ({ refused }) => String(total(refused)) },
  { title: 'ERRORS', rank: 6, cell: ({ errors }) => String(total(errors)) },
  { title: 'UP', rank: 1, cell: (rule) => `${targetsThatAre(true, rule).length}/${countTargets(rule)}` },
];

/** A heading, a row for each rule, and one for each target that is down. None is wider or taller than allowed. */
export function tableRows({ before, now, seconds }: Interval, width: number, height: number): string[] {
  const rules = [...now];
  const columns = COLUMNS.map(({ title, rank, cell }) => {
    const cells = rules.map(([name, rule]) => {
      const earlier = before.get(name) ?? NO_FIGURES;
      return cell(rule, (count) => Math.max(0, rule[count] - earlier[count]) / seconds);
    });
    return { rank, cells: [title, ...cells], width: widest([title, ...cells]) };
  });
  const names = ['RULE', ...rules.map(([name]) => printable(name))];

  const roomForNames = (): number =>
    columns.reduce((room, column) => room - column.width - GAP.length, width);
  const leastImportantFirst = columns
    .filter(({ rank }) => rank > 0)
    .sort((one, other) => other.rank - one.rank);
  for (const column of leastImportantFirst)
    if (roomForNames() < Math.min(widest(names), NARROWEST_NAME)) columns.splice(columns.indexOf(column), 1);
  const nameWidth = Math.max(1, Math.min(widest(names), roomForNames()));

  const rows = names.flatMap((name, index) => [
    [fit(name, nameWidth), ...columns.map((column) => column.cells[index].padStart(column.width))].join(GAP),
    ...(index === 0
      ? []
      : targetsThatAre(false, rules[index - 1][1]).map((target) => `  down: ${printable(target)}`)),
  ]);
  if (rows.length > height) rows.splice(height - 1, Infinity, `and ${rows.length - height + 1} more rows`);
  return rows.map((row) => (widthOf(row) > width ? fit(row, width) : row));
}

function targetsThatAre(healthy: boolean, { targets }: RuleFigures): string[] {
  return [...targets].filter(([, target]) => target.healthy === healthy).map(([name]) => name);
}

function countTargets(rule: RuleFigures): number {
  return targetsThatAre(true, rule).length + targetsThatAre(false, rule).length;
}

function sizeText(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`.padStart(10);
}

/** Counts two cells for any character that may be wide, since a row that wraps would spoil the redrawing. */
function widthOf(text: string): number {
  return text.replace(/[\u{1100}-\u{10ffff}]/gu, '..').length;
}

function widest(texts: readonly string[]): number {
  return texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
}

function fit(text: string, width: number): string {
  let fitted = text;
  for (let kept = width - 1; widthOf(fitted) > width && kept >= 0; kept--)
    fitted = `${text.slice(0, kept).replace(/\p{Surrogate}$/u, '')}~`;
  return fitted + ' '.repeat(Math.max(0, width - widthOf(fitted)));
}
