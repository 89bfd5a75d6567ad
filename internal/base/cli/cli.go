// Package cli runs a program's subcommands, so that hopd and hoplab read
// their arguments, print their help and report mistakes in one way.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"hopd/internal/base/words"

	"github.com/spf13/pflag"
)

// Command is one subcommand.
type Command struct {
	Name    string
	Args    string // as the usage line shows them
	Summary string // one line, for the list of commands
	Help    string // more, for the command's own page; may be empty
	// MinArgs and MaxArgs bound the arguments; a negative MaxArgs is no bound.
	MinArgs, MaxArgs int
	// Flags declares the flags, and returns what runs once they are parsed.
	Flags func(*pflag.FlagSet) func(args []string) error
}

// Program is a set of commands.
type Program struct {
	Name     string
	Summary  string
	Commands []Command
}

// Add registers a command. The list stays in the order of the alphabet.
func (p *Program) Add(c Command) {
	p.Commands = append(p.Commands, c)
	slices.SortFunc(p.Commands, func(a, b Command) int { return cmp.Compare(a.Name, b.Name) })
}

// UsageError is a mistake in the arguments, which exits with status 2.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// Exit ends the program with that status, having said all there is to say.
type Exit int

func (e Exit) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Run runs the command that args name, and returns the exit status.
func (p *Program) Run(args []string) int {
	if len(args) == 0 {
		p.help(os.Stderr)
		return 2
	}
	args = p.commandFirst(args)
	switch args[0] {
	case "-h", "--help", "help":
		if len(args) == 1 {
			p.help(os.Stdout)
			return 0
		}
		args = []string{args[1], "--help"}
	case "--version":
		args = []string{"version"}
	}
	at := p.find(args[0])
	if at < 0 {
		var names []string
		for _, c := range p.Commands {
			names = append(names, c.Name)
		}
		return p.fail("", Unknown("command", args[0], names))
	}
	return p.fail(" "+args[0], p.run(p.Commands[at], args[1:]))
}

func (p *Program) find(name string) int {
	return slices.IndexFunc(p.Commands, func(c Command) bool { return c.Name == name })
}

// commandFirst lets flags come before the command, as in `hopd --socket S show status`.
func (p *Program) commandFirst(args []string) []string {
	if !strings.HasPrefix(args[0], "-") {
		return args
	}
	for at, arg := range args {
		if found := p.find(arg); found >= 0 && !p.Commands[found].wantsValue(args[at-1]) {
			return slices.Concat(args[at:at+1], args[:at], args[at+1:])
		}
	}
	return args
}

// wantsValue reports whether arg is a flag of the command's that takes the next word.
func (c Command) wantsValue(arg string) bool {
	flags := pflag.NewFlagSet(c.Name, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	c.Flags(flags)
	_, wants := errors.AsType[*pflag.ValueRequiredError](flags.Parse([]string{arg}))
	return wants
}

// Unknown is the error for a word that is not among the known ones.
func Unknown(what, word string, known []string) error {
	if likely := words.Likely(word, known); likely != "" {
		return UsageError(fmt.Sprintf("unknown %s %q; did you mean %q?", what, word, likely))
	}
	return UsageError(fmt.Sprintf("unknown %s %q; choose from %s", what, word, strings.Join(known, ", ")))
}

func (p *Program) run(c Command, args []string) error {
	flags := pflag.NewFlagSet(c.Name, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SortFlags = false
	run := c.Flags(flags)
	switch err := flags.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		p.commandHelp(c, flags)
		return nil
	case err != nil:
		return UsageError(err.Error())
	case flags.NArg() < c.MinArgs:
		return UsageError("expected " + c.Args)
	case c.MaxArgs >= 0 && flags.NArg() > c.MaxArgs:
		return UsageError(fmt.Sprintf("unexpected argument %q", flags.Arg(c.MaxArgs)))
	}
	return run(flags.Args())
}

func (p *Program) fail(command string, err error) int {
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[Exit](err); ok {
		return int(status)
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintf(os.Stderr, "%s: %s\n", p.Name, line)
	}
	if _, ok := errors.AsType[UsageError](err); ok {
		fmt.Fprintf(os.Stderr, "See '%s%s --help'.\n", p.Name, command)
		return 2
	}
	return 1
}

func (p *Program) help(out io.Writer) {
	fmt.Fprintf(out, "%s\n\nUsage: %s COMMAND [ARGUMENTS]\n\nCommands:\n", p.Summary, p.Name)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, c := range p.Commands {
		fmt.Fprintf(table, "  %s\t%s\n", c.Name, c.Summary)
	}
	table.Flush()
	fmt.Fprintf(out, "\nSee '%s COMMAND --help' for more.\n", p.Name)
}

func (p *Program) commandHelp(c Command, flags *pflag.FlagSet) {
	usage := strings.Fields(p.Name + " " + c.Name + " " + c.Args)
	if flags.HasFlags() {
		usage = append(usage, "[FLAGS]")
	}
	fmt.Printf("%s.\n\nUsage: %s\n", c.Summary, strings.Join(usage, " "))
	if c.Help != "" {
		fmt.Printf("\n%s\n", strings.TrimSpace(c.Help))
	}
	if flags.HasFlags() {
		fmt.Printf("\nFlags:\n%s", switchesPlain(flags.FlagUsagesWrapped(100)))
	}
}

// switchesPlain blanks the values that pflag offers for every switch, keeping the columns.
func switchesPlain(usage string) string {
	const values = "[=true|false]"
	return strings.ReplaceAll(usage, values, strings.Repeat(" ", len(values)))
}
