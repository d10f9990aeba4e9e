/** Named sets of members. A group exists while it has any. */
export class Groups<Member> {
  private readonly membersByName = new Map<string, Set<Member>>();
  private readonly namesByMember = new Map<Member, Set<string>>();

  get names(): Iterable<string> {
    return this.membersByName.keys();
  }

  namesOf(member: Member): ReadonlySet<string> | undefined {
    return this.namesByMember.get(member);
  }

  members(name: string): Iterable<Member> {
    return this.membersByName.get(name) ?? [];
  }

  join(member: Member, name: string): void {
    add(this.membersByName, name, member);
    add(this.namesByMember, member, name);
  }

  leave(member: Member, name: string): void {
    remove(this.membersByName, name, member);
    remove(this.namesByMember, member, name);
  }

  leaveAll(member: Member): void {
    for (const name of this.namesByMember.get(member) ?? []) this.leave(member, name);
  }
}

function add<Key, Value>(sets: Map<Key, Set<Value>>, key: Key, value: Value): void {
  sets.set(key, (sets.get(key) ?? new Set<Value>()).add(value));
}

function remove<Key, Value>(sets: Map<Key, Set<Value>>, key: Key, value: Value): void {
  const set = sets.get(key);
  set?.delete(value);
  if (set?.size === 0) sets.delete(key);
}
