"""The cover bound of Maxwell, Ni, Tong, Hunter, Henderson and Topaloglu: no policy has fewer late calls."""
