"""Small tools with no physics in them: tables, bisection, compilation, locks and deadlines."""
