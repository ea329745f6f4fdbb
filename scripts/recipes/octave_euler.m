% Follows the Octave recipe of docs/export.md, and prints how far its result is from a plain loop.
dt = 0.5 / 50;
free = setdiff(1:n^2, edges);
S = E - dt * A;
steps = 20 * ones(n^2, 51);
for k = 2:51
    rhs = E * steps(:, k - 1) + dt * B - S(:, edges) * values;
    steps(edges, k) = values;
    steps(free, k) = S(free, free) \ rhs(free);
end

assert(norm(t - dt * (0:50)', Inf) < 1e-12);
fprintf('difference %.2g\n', norm(X(:) - steps(:), Inf) / (max(steps(:)) - min(steps(:))));
