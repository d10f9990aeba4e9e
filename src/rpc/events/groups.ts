import { checkValue, type Rule } from '../../../adapters/options.js';
import { Groups } from '../../socket/groups.js';
import { tooManyGroups } from './errors.js';

const LONGEST_NAME = 256;

export const aGroup: Rule = {
  expected: `a string of 1 to ${LONGEST_NAME} characters`,
  accepts: (value) => typeof value === 'string' && value !== '' && value.length <= LONGEST_NAME,
};

/** Groups whose names are checked, and of which a member can be in only so many. */
export class BoundedGroups<Member> extends Groups<Member> {
  private readonly maxGroups: number;

  constructor(maxGroups: number) {
    super();
    this.maxGroups = maxGroups;
  }

  override join(member: Member, name: string): void {
    checkValue('publisher', 'a group', name, aGroup);
    const joined = this.namesOf(member);
    if (joined && joined.size >= this.maxGroups && !joined.has(name)) throw tooManyGroups(this.maxGroups);
    super.join(member, name);
  }
}
