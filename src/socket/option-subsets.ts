// For a transport that takes only some of the options of TCP. `whole` is a table of rules, or the options themselves.

export function only<Whole extends object, Name extends keyof Whole>(
  whole: Whole,
  names: readonly Name[],
): Pick<Whole, Name> {
  return Object.fromEntries(names.map((name) => [name, whole[name]])) as Pick<Whole, Name>;
}

export function without<Whole extends object, Name extends string>(
  whole: Whole,
  names: readonly Name[],
): Omit<Whole, Name> {
  const others = Object.entries(whole).filter(([name]) => !names.includes(name as Name));
  return Object.fromEntries(others) as Omit<Whole, Name>;
}
