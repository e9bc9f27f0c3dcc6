package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// changesState reports whether the init statement of an if or a switch does more
// than declare variables. The usual `if x, err = f(); err != nil` is allowed,
// and so is its form with ok.
func changesState(init ast.Stmt) bool {
	assign, ok := init.(*ast.AssignStmt)
	switch {
	case !ok:
		return init != nil
	case assign.Tok == token.DEFINE:
		return false
	}
	var last string
	switch target := assign.Lhs[len(assign.Lhs)-1].(type) {
	case *ast.Ident:
		last = target.Name
	case *ast.SelectorExpr:
		last = target.Sel.Name
	}
	return assign.Tok != token.ASSIGN || len(assign.Rhs) > 1 || !slices.Contains([]string{"err", "Err", "ok"}, last)
}

func violations(file *ast.File) (found []token.Pos) {
	for node := range ast.Preorder(file) {
		var init ast.Stmt
		switch s := node.(type) {
		case *ast.IfStmt:
			init = s.Init
		case *ast.SwitchStmt:
			init = s.Init
		}
		if changesState(init) {
			found = append(found, node.Pos())
		}
	}
	return found
}

func TestNoIfChangesStateBeforeItsCondition(t *testing.T) {
	const root = "../../.."
	files, checked := token.NewFileSet(), 0
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != root && (d.Name() == "testdata" || d.Name() == "bin" || strings.HasPrefix(d.Name(), ".")):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		checked++
		for _, at := range violations(file) {
			t.Errorf("%s: move the statement before the condition onto a line of its own", files.Position(at))
		}
		return nil
	})
	if err != nil || checked < 100 {
		t.Fatalf("checked %d files: %v", checked, err)
	}
}

func TestRuleAllowsOnlyDeclarationsAndErrorChecks(t *testing.T) {
	for statement, want := range map[string]int{
		"if ok {}": 0, "if x := f(); x {}": 0, "if x, err = f(); err != nil {}": 0,
		"if f(); ok {}": 1, "if n++; ok {}": 1, "if n += 2; ok {}": 1, "if c <- 1; ok {}": 1,
		"if x = f(); x {}": 1, "if w.err = f(); ok {}": 0, "if n, err = 1, f(); ok {}": 1, "switch n++; n {}": 1,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+statement+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(violations(file)); got != want {
			t.Errorf("%s: %d violations, want %d", statement, got, want)
		}
	}
}
