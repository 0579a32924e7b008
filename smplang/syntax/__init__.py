"""From text to the syntax tree: `layout` finds the lines, the grammar reads each, `building` makes nodes."""
