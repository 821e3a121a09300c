"""From stored runs to what a person sees."""
