% Writes the files that come from Octave: octave generate.m
D = [1 0 -2 0 0 0; 0 3 0 0 0 4; 5 6 0 0 7 0; 0 0 0 -8 0 9];
S = sparse(D); v = [1.5; 0; 2.5]; n = 4; z = [1i 2; 3 4];
save -v4 octave4.mat D S v n z
words = "two\n# name: lines"; c = {1, 'ab'; [1 2], {}}; cube = ones(2, 2, 2); many = struct('a', {1, 2});
s.c = c; s.in.S = S; s.none = []; s.I = int16(D); s.F = single(D); s.L = S > 0;
s.G = diag([2 3]); s.P = eye(3)(:, [2 3 1]); s.Q = eye(3)([2 3 1], :); s.t = 0:0.1:0.3;
save -v6 octave6.mat words c cube many s D S v n z
save -v7 octave7.mat words c cube many s D S v n z
f = @(x) x + D;
save_header_format_string("# Created by Octave");
save -text octave.txt words c cube many f s D S v n z
save -v7 one_fits.mat n S v words
