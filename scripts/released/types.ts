/** A released test that today's package may fail. */
export interface Excuse {
  /** The test's file, as it was named in the release. */
  file: string;
  /** The test's full name: those of its suites, and then its own. */
  test: string;
  /** Either the wrong result that it pins, or the addition that it refuses. Nothing else will do. */
  reason: string;
}

/** A released test that is not run, since it tests the inside or repeats another check. */
export interface Omission {
  file: string;
  /** The full name of one test, or the name of a suite. Without it, the whole file is left out. */
  test?: string;
  reason: string;
}

/**
 * A change to how a released test is set up. It changes what the test expects only where a property
 * test models a wrong result, since an excuse would lose all else that the property checks.
 */
export interface Amendment {
  file: string;
  /** Text that occurs in the file. Its first occurrence is replaced. */
  from: string;
  to: string;
  reason: string;
}

export interface Release {
  version: string;
  commit: string;
  excuses: Excuse[];
  omissions: Omission[];
  amendments: Amendment[];
  /**
   * A later release that runs some of the same tests. A test file in one of `folders` is run only
   * there, if it is unchanged or has only gained lines. List a folder only if its helpers, too,
   * do what they did.
   */
  repeatedBy?: { commit: string; folders: string[] };
}
