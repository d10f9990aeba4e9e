// Reads the exports, their options and their doc comments from the package's declarations.
import { join } from 'node:path';
import ts from 'typescript';
import { readJson, root } from '../shell.js';

/**
 * @typedef {object} Option
 * @property {string} name
 * @property {string} id Where it is declared, which is the same for every type that inherits it.
 * @property {string} comment
 * @property {boolean} isRequired
 * @property {boolean} isFunction
 * @property {boolean} isNodes Whether Node declares it.
 * @property {() => Group[]} groups The options within it.
 */

/** @typedef {Option[]} Group The members of one options type. */

/** @typedef {{ name: string, id: string, comment: string, groups: Group[] }} Item An export or a method. */

/** @typedef {Item & { isValue: boolean, methods: Item[] }} Export Its methods are those that take options. */

export class Declarations {
  /** @param {string[]} files */
  constructor(files) {
    const { compilerOptions } = /** @type {{ compilerOptions: object }} */ (
      readJson(join(root, 'tsconfig.base.json'))
    );
    this.program = ts.createProgram(files, ts.convertCompilerOptionsFromJson(compilerOptions, root).options);
    this.checker = this.program.getTypeChecker();
  }

  /**
   * @param {string} file
   * @returns {ts.Symbol[]}
   */
  exportsOf(file) {
    const { checker } = this;
    const source = /** @type {ts.SourceFile} */ (this.program.getSourceFile(file));
    return checker
      .getExportsOfModule(/** @type {ts.Symbol} */ (checker.getSymbolAtLocation(source)))
      .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol));
  }

  /**
   * @param {ts.Symbol} symbol
   * @returns {Export}
   */
  describe(symbol) {
    const declared = this.checker.getDeclaredTypeOfSymbol(symbol);
    const isValue = (symbol.flags & ts.SymbolFlags.Value) !== 0;
    const item = this.#item(symbol, isValue ? this.checker.getTypeOfSymbol(symbol) : declared);
    if (symbol.name.endsWith('Options')) item.groups = this.#groupsIn(declared);
    const methods = declared
      .getProperties()
      .filter((member) => isMethod(member) && member.declarations?.some(isOurs))
      .map((method) => this.#item(method, this.checker.getTypeOfSymbol(method)))
      .filter(({ groups }) => groups.length > 0);
    return { ...item, isValue, methods };
  }

  /**
   * @param {ts.Symbol} symbol
   * @param {ts.Type} type
   * @returns {Item}
   */
  #item(symbol, type) {
    const parameters = [...type.getCallSignatures(), ...type.getConstructSignatures()]
      .filter(({ declaration }) => declaration && !hasModifier(declaration, ts.ModifierFlags.Private))
      .flatMap((signature) => signature.parameters);
    const overloads = type.getCallSignatures();
    const documented = overloads.length > 1 ? overloads[overloads.length - 1] : symbol;
    return {
      name: symbol.name,
      id: (symbol.declarations ?? []).map(placeOf).join(),
      comment: ts.displayPartsToString(documented.getDocumentationComment(this.checker)),
      groups: parameters.flatMap((parameter) => this.#groupsIn(this.checker.getTypeOfSymbol(parameter))),
    };
  }

  /**
   * Options are plain objects for the user to fill in: those with no method, and not wholly read-only.
   * @param {ts.Type} type
   * @returns {Group[]}
   */
  #groupsIn(type) {
    if (type.isUnion()) return type.types.flatMap((choice) => this.#groupsIn(choice));
    if (type.isClass()) return [];
    const members = this.#membersOf(type);
    const isWritable = members
      .flatMap((member) => member.declarations ?? [])
      .some((declaration) => isOurs(declaration) && !hasModifier(declaration, ts.ModifierFlags.Readonly));
    if (!isWritable || members.some(isMethod)) return [];
    return [members.flatMap((member) => this.#optionsOf(member))];
  }

  /**
   * @param {ts.Type} type
   * @returns {ts.Symbol[]}
   */
  #membersOf(type) {
    if (type.isUnionOrIntersection()) return type.types.flatMap((part) => this.#membersOf(part));
    const branches = type.flags & ts.TypeFlags.Conditional ? type.getConstraint() : undefined;
    return branches ? this.#membersOf(branches) : type.getProperties();
  }

  /**
   * @param {ts.Symbol} member
   * @returns {Option[]} Several, where the parts of an intersection each declare it.
   */
  #optionsOf(member) {
    const type = this.checker.getTypeOfSymbol(member).getNonNullableType();
    if (type.flags & ts.TypeFlags.Never) return [];
    return (member.declarations ?? []).map((declaration) => ({
      name: member.name,
      id: placeOf(declaration),
      comment: ts.getTextOfJSDocComment(ts.getJSDocCommentsAndTags(declaration).at(0)?.comment) ?? '',
      isRequired: (member.flags & ts.SymbolFlags.Optional) === 0,
      isFunction: type.getCallSignatures().length > 0,
      isNodes: !isOurs(declaration),
      groups: () => this.#groupsIn(type),
    }));
  }
}

/** @param {ts.Declaration} declaration */
function placeOf(declaration) {
  return `${declaration.getSourceFile().fileName}:${declaration.pos}`;
}

/** @param {ts.Symbol} member */
function isMethod(member) {
  return member.declarations?.some((it) => ts.isMethodSignature(it) || ts.isMethodDeclaration(it)) ?? false;
}

/** @param {ts.Declaration} declaration */
function isOurs(declaration) {
  return !/\/node_modules\/(@types|typescript)\//.test(declaration.getSourceFile().fileName);
}

/**
 * @param {ts.Declaration} declaration
 * @param {ts.ModifierFlags} modifier
 */
function hasModifier(declaration, modifier) {
  return (ts.getCombinedModifierFlags(declaration) & modifier) !== 0;
}
