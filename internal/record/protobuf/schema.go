// Package protobuf turns Protocol Buffers into JSON, under schemas that a registry gives at run time. It reads no file.
package protobuf

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile/ast"
	"github.com/bufbuild/protocompile/options"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

// Schema is a compiled file with its imports. It is safe for concurrent use.
type Schema struct {
	root  protoreflect.FileDescriptor
	files *protoregistry.Files
	// implied has the messages that stand for a map's entries, where the text does not declare them.
	implied map[*descriptorpb.DescriptorProto]bool
	source  *descriptorpb.FileDescriptorProto
}

// rootPath names the file that a record's id stands for, which has no name in the registry.
const rootPath = "(the schema)"

// maxBlocks bounds how deep an option may nest, which the parser does not.
const maxBlocks = 20_000

// Compile takes each file as text, or as a FileDescriptorProto in base64. imports has the files that it may import, by path.
//
// It asks less than protoc does, because registries serve what protoc refuses: a map's entries spelled out, and options
// whose declarations were never registered. So an import may be missing, if no field has a type from it.
func Compile(text string, imports map[string]string) (s *Schema, err error) {
	defer func() {
		if recover() != nil {
			s, err = nil, errors.New("the Protobuf schema cannot be used: the compiler fails on it")
		}
	}()
	c := compiler{Schema: &Schema{files: new(protoregistry.Files), implied: map[*descriptorpb.DescriptorProto]bool{}}, imports: imports}
	if c.source, err = c.parse(rootPath, text); err == nil {
		c.root, err = c.link(c.source, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("the Protobuf schema cannot be used: %.500s", err.Error())
	}
	return c.Schema, nil
}

type compiler struct {
	*Schema
	imports map[string]string
}

// link is given the paths of the files that wait for this one.
func (c compiler) link(file *descriptorpb.FileDescriptorProto, waiting []string) (protoreflect.FileDescriptor, error) {
	waiting = append(waiting, file.GetName())
	for _, path := range file.GetDependency() {
		if slices.Contains(waiting, path) {
			return nil, fmt.Errorf("%q imports itself, by way of %q", path, file.GetName())
		}
		if err := c.load(path, waiting); err != nil {
			return nil, err
		}
	}
	linked, err := protodesc.FileOptions{AllowUnresolvable: true}.New(file, c.files)
	if err == nil {
		err = checkTypes(linked.Messages())
	}
	if err != nil {
		return nil, err
	}
	return linked, c.files.RegisterFile(linked)
}

func (c compiler) load(path string, waiting []string) error {
	if _, err := c.files.FindFileByPath(path); err == nil {
		return nil
	}
	var file *descriptorpb.FileDescriptorProto
	var err error
	if known, ok := wellKnown[path]; ok {
		file = protodesc.ToFileDescriptorProto(known)
	} else if text, ok := builtIn[path]; ok {
		file, err = c.parse(path, `syntax = "proto3";`+text)
	} else if text, ok := c.imports[path]; ok {
		file, err = c.parse(path, text)
	}
	if err == nil && file != nil {
		_, err = c.link(file, waiting)
	}
	return err
}

func checkTypes(messages protoreflect.MessageDescriptors) error {
	for i := range messages.Len() {
		fields := messages.Get(i).Fields()
		for j := range fields.Len() {
			if f := fields.Get(j); f.Message() != nil && f.Message().IsPlaceholder() || f.Enum() != nil && f.Enum().IsPlaceholder() {
				return fmt.Errorf("the type of %s is not defined; register the file that has it as a reference", f.FullName())
			}
		}
		if err := checkTypes(messages.Get(i).Messages()); err != nil {
			return err
		}
	}
	return nil
}

func (c compiler) parse(path, text string) (*descriptorpb.FileDescriptorProto, error) {
	if len(text) > maxBytes {
		return nil, fmt.Errorf("%q is larger than %d bytes", path, maxBytes)
	}
	file := new(descriptorpb.FileDescriptorProto)
	// Text that declares anything has a brace or a semicolon, so it is never base64.
	if packed, err := base64.StdEncoding.DecodeString(text); err == nil {
		if (proto.UnmarshalOptions{RecursionLimit: maxDepth}).Unmarshal(packed, file) != nil {
			return nil, fmt.Errorf("%q is neither a .proto file nor a FileDescriptorProto in base64", path)
		}
	} else if file, err = c.parseText(path, text); err != nil {
		return nil, err
	}
	file.Name, file.Service, file.Extension = &path, nil, nil
	return file, nil
}

func (c compiler) parseText(path, text string) (*descriptorpb.FileDescriptorProto, error) {
	if strings.Count(text, "{")+strings.Count(text, "<") > maxBlocks {
		return nil, fmt.Errorf("%q has more than %d blocks", path, maxBlocks)
	}
	handler := reporter.NewHandler(nil)
	tree, err := parser.Parse(path, strings.NewReader(text), handler)
	if err != nil {
		return nil, err
	}
	parsed, err := parser.ResultFromAST(tree, false, handler)
	if err != nil {
		return nil, err
	}
	for todo := slices.Clone(parsed.FileDescriptorProto().GetMessageType()); len(todo) > 0; todo = todo[1:] {
		if _, ok := parsed.MessageNode(todo[0]).(*ast.SyntheticMapEntryNode); ok {
			c.implied[todo[0]] = true
		}
		todo = append(todo, todo[0].GetNestedType()...)
	}
	_, err = options.InterpretUnlinkedOptions(parsed)
	return parsed.FileDescriptorProto(), err
}
