"""Turn stored runs into what a person sees: answers, tables, figures and maps."""
