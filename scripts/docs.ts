/**
 * `npm run docs`: writes the API reference to `api/`. It fails on an export or a member without a
 * comment, and on any warning from TypeDoc, such as a broken `{@link}`.
 */
import { Application, DeclarationReflection, type Reflection, ReflectionKind } from 'typedoc';

const NEEDS_COMMENT =
  ReflectionKind.Class |
  ReflectionKind.Interface |
  ReflectionKind.TypeAlias |
  ReflectionKind.Variable |
  ReflectionKind.Function |
  ReflectionKind.Property |
  ReflectionKind.Method |
  ReflectionKind.Accessor;

function isInInlineType({ parent }: Reflection): boolean {
  return !!parent && (parent.kindOf(ReflectionKind.TypeLiteral) || isInInlineType(parent));
}

/**
 * TypeDoc's own check, `notDocumented`, also demands a comment on each setter and on each field of
 * an inline type such as `{ signal: AbortSignal }`. The getter or the type's owner describes those.
 */
function isUndocumented(reflection: Reflection): boolean {
  if (!(reflection instanceof DeclarationReflection) || isInInlineType(reflection)) return false;
  const signatures = reflection.getSignature ? [reflection.getSignature] : reflection.signatures;
  return !reflection.hasComment() && !signatures?.every((signature) => signature.hasComment());
}

const app = await Application.bootstrapWithPlugins();
const project = await app.convert();
if (!project) throw new Error('TypeDoc could not read the sources.');

// Name each entry point as users import it.
for (const entry of project.children ?? []) {
  entry.name = entry.name === 'index' ? project.name : `${project.name}/${entry.name}`;
}

app.validate(project);
for (const reflection of project.getReflectionsByKind(NEEDS_COMMENT).filter(isUndocumented)) {
  app.logger.error(`${reflection.getFriendlyFullName()} has no TSDoc comment.`);
}
await app.generateOutputs(project);
if (app.logger.hasErrors() || app.logger.hasWarnings()) process.exitCode = 1;
