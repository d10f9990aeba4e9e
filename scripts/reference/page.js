// Writes the generated part of docs/reference.md. Each option is described once, and linked to from then on.
import { join } from 'node:path';
import { root } from '../shell.js';
import { Declarations } from './declarations.js';
import { guides } from './guides.js';

/** @import { Export, Group, Item, Option } from './declarations.js' */

/** @typedef {{ title: string, rows: string[], shared: Map<string, Set<string>> }} Section */

const TABLE_HEAD = ['| option | default | meaning |', '| - | - | - |'];
const NEVER_DEFAULTED = ['handlers', 'signal'];
const DEFAULT = /^(.*?) ?Default: (.+)\.$/;

/**
 * @param {{ name: string, types: string }[]} entryPoints
 * @returns {{ text: string, gaps: string[] }} `gaps` says what the page lacks, and what would supply it.
 */
export function referenceFor(entryPoints) {
  const declarations = new Declarations(entryPoints.map(({ types }) => join(root, types)));
  const page = new Page();
  const seen = new Set();
  for (const { name, types } of entryPoints) {
    const symbols = declarations.exportsOf(join(root, types)).filter((symbol) => !seen.has(symbol));
    for (const symbol of symbols) seen.add(symbol);
    page.addEntryPoint(
      name,
      symbols.map((symbol) => declarations.describe(symbol)),
    );
  }
  return { text: page.paragraphs.join('\n\n'), gaps: page.gaps };
}

class Page {
  /** @type {string[]} */
  paragraphs = [];
  /** @type {string[]} */
  gaps = [];
  /** @type {Map<string, string>} A link to where each option, whole group and method is described. */
  #homes = new Map();

  /**
   * @param {string} entryPoint
   * @param {Export[]} exports
   */
  addEntryPoint(entryPoint, exports) {
    const suffix = entryPoint.endsWith('/browser') ? ' in a browser' : '';
    this.paragraphs.push(`## ${entryPoint.replace('/browser', suffix)}`);
    const unlisted = new Map(exports.map((exported) => [exported.name, exported]));
    for (const [guide, names] of Object.entries(guides[entryPoint] ?? {})) {
      for (const name of names) {
        const exported = unlisted.get(name);
        unlisted.delete(name);
        if (!exported) throw new Error(`${name} is in guides.js, but ${entryPoint} does not export it.`);
        const ending = `${typeTakenBy(exported, exports)}See [${guide}](${guide}).`;
        this.#addExport(name + suffix, exported, ending);
      }
    }
    for (const exported of unlisted.values()) {
      const items = exported.name.endsWith('Options') ? [exported] : exported.methods;
      if (exported.isValue || items.some((item) => this.#hasNewOptions(item)))
        this.gaps.push(`${exported.name}, of ${entryPoint}, is not in scripts/reference/guides.js.`);
    }
  }

  /** @param {Item} item */
  #hasNewOptions({ groups }) {
    return distinct(groups.flat()).some(({ id, isNodes }) => !isNodes && !this.#homes.has(id));
  }

  /**
   * @param {string} title
   * @param {Export} exported
   * @param {string} ending
   */
  #addExport(title, exported, ending) {
    this.paragraphs.push(`### ${title}`);
    this.#addItem(title, exported, ending);
    for (const method of exported.methods) {
      if (this.#homes.has(method.id)) continue; // inherited
      this.#homes.set(method.id, linkTo(`${title}.${method.name}`));
      this.paragraphs.push(`#### ${title}.${method.name}`);
      this.#addItem(`${title}.${method.name}`, method);
    }
  }

  /**
   * @param {string} title
   * @param {Item} item
   * @param {string} [ending]
   */
  #addItem(title, { comment, groups }, ending = '') {
    if (!comment) this.gaps.push(`${title} has no doc comment.`);
    /** @type {Section} */
    const section = { title, rows: [], shared: new Map() };
    const likeness = this.#addGroups(section, '', groups);
    const summary = oneLine(comment.split(/\r?\n\r?\n/)[0]);
    this.paragraphs.push([summary, likeness, ending].filter(Boolean).join(' '));
    if (section.rows.length > 0) this.paragraphs.push([...TABLE_HEAD, ...section.rows].join('\n'));
    const lists = [...section.shared].map(
      ([home, paths]) => `- As for ${home}: ${[...paths].sort().map(code).join(', ')}.`,
    );
    if (lists.length > 0) this.paragraphs.push(lists.join('\n'));
  }

  /**
   * @param {Section} section
   * @param {string} owner The option that holds them, if they are nested.
   * @param {Group[]} groups
   * @returns {string} A sentence on those that are described elsewhere as a whole.
   */
  #addGroups(section, owner, groups) {
    const homes = new Set(groups.flatMap((group) => this.#homes.get(idOf(group)) ?? []));
    const fresh = groups.filter((group) => !this.#homes.has(idOf(group)));
    const link = linkTo(section.title);
    for (const group of fresh) this.#homes.set(idOf(group), owner ? `${code(owner)} of ${link}` : link);
    for (const option of distinct(fresh.flat()))
      this.#addOption(section, owner ? `${owner}.${option.name}` : option.name, option);
    return homes.size > 0 ? `Its options are as for ${[...homes].join(' or ')}.` : '';
  }

  /**
   * @param {Section} section
   * @param {string} path
   * @param {Option} option
   */
  #addOption(section, path, option) {
    const { title, rows, shared } = section;
    const home = option.isNodes ? 'Node' : this.#homes.get(option.id);
    if (home) return void shared.set(home, (shared.get(home) ?? new Set()).add(path));
    this.#homes.set(option.id, linkTo(title));

    const comment = oneLine(option.comment);
    const [, meaning = comment, fallback = option.isRequired ? 'required' : ''] = DEFAULT.exec(comment) ?? [];
    if (!meaning) this.gaps.push(`${path}, of ${title}, has no doc comment that says what it means.`);
    else if (!fallback && !option.isFunction && !NEVER_DEFAULTED.includes(option.name))
      this.gaps.push(`${path}, of ${title}, has a doc comment that does not end with "Default: X."`);

    const at = rows.length; // above the rows of the options within it
    const likeness = this.#addGroups(section, path, option.groups());
    const cells = [code(path), fallback, `${meaning} ${likeness}`.trim()];
    rows.splice(at, 0, `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
  }
}

/**
 * Overloads and the parts of a type may declare a name again. Those that describe it are the ones that count.
 * @param {Option[]} options
 */
function distinct(options) {
  const described = new Set(options.filter(({ comment }) => comment).map(({ name }) => name));
  const telling = options.filter(({ name, comment }) => comment || !described.has(name));
  return [...new Map(telling.map((option) => [option.id, option])).values()];
}

/**
 * A sentence that names an export's options type, if users can import it.
 * @param {Export} taker
 * @param {Export[]} exports
 */
function typeTakenBy(taker, exports) {
  const taken = taker.groups.map(idOf).join();
  const type = exports.find(
    ({ name, groups }) =>
      name !== taker.name && name.endsWith('Options') && groups.map(idOf).join() === taken,
  );
  return type ? `The options' type is ${code(type.name)}. ` : '';
}

/** @param {Group} group */
function idOf(group) {
  return `{${group.map(({ id }) => id).join()}}`;
}

/** @param {string} title */
function linkTo(title) {
  return `[${title}](#${title.toLowerCase().replace('.', '').replaceAll(' ', '-')})`;
}

/** @param {string} name */
function code(name) {
  return `\`${name}\``;
}

/** @param {string} text */
function oneLine(text) {
  return text.replace(/\s+/g, ' ');
}
